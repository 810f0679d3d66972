"""The errors that users can act on. Each message is one line that names the cause."""

from collections.abc import Iterator
from contextlib import contextmanager


class FemInpaintError(Exception):
    """Base of the errors that the command prints without a traceback."""


class InputError(FemInpaintError, ValueError):
    """A file, an array or an option cannot be used."""


class DamagedFileError(InputError):
    """The bytes are not a whole, valid `.fpi` file."""


class OutputError(FemInpaintError, OSError):
    """A result cannot be written."""


class SetupError(FemInpaintError, RuntimeError):
    """The installation lacks something, or its parts do not match."""


class SolverError(FemInpaintError, RuntimeError):
    """PETSc did not reach a solution."""


class InputWarning(UserWarning):
    """An input was read by a rule that its owner may not expect."""


@contextmanager
def naming(subject: object) -> Iterator[None]:
    """Put `subject`, usually a path, before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{subject}: {error}") from error
