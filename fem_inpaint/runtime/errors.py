"""The errors that users can act on. Each message is one line that names the cause."""

from collections.abc import Iterator
from contextlib import contextmanager


class FemInpaintError(Exception):
    """The base of our errors. A collective call raises them on every rank.

    The command prints them as one line, without a traceback.

    Example:
        >>> import fem_inpaint
        >>> try:
        ...     fem_inpaint.read_image("absent.png")
        ... except fem_inpaint.FemInpaintError as error:
        ...     print(error)
        absent.png: cannot read: No such file or directory
    """


class InputError(FemInpaintError, ValueError):
    """A file, an array or an option cannot be used.

    For a job that does not fit in memory, it is a `MemoryError` too.

    Example:
        >>> from fem_inpaint import encode
        >>> encode([[0.0, 1.0]], density=2)
        Traceback (most recent call last):
        fem_inpaint.runtime.errors.InputError: density must be in (0, 1], not 2
    """


class DamagedFileError(InputError):
    """The bytes are not a whole, valid .fpi file.

    Example:
        >>> from fem_inpaint import decode
        >>> decode(b"GIF89a")
        Traceback (most recent call last):
        fem_inpaint.runtime.errors.DamagedFileError: not an .fpi file...
    """


class OutputError(FemInpaintError, OSError):
    """A result cannot be written.

    Example:
        >>> from fem_inpaint import write_image
        >>> write_image("absent/a.png", [[0.0, 1.0]])
        Traceback (most recent call last):
        fem_inpaint.runtime.errors.OutputError: absent/a.png: cannot write: ...
    """


class SetupError(FemInpaintError, RuntimeError):
    """The installation lacks something, or its parts do not match. Any solve can raise it.

    Example:
        >>> import os
        >>> from unittest.mock import patch
        >>> from mpi4py import MPI
        >>> from fem_inpaint import encode
        >>> with patch.dict(os.environ, PMI_SIZE="4"):  # As under another MPI's mpiexec
        ...     encode([[0.0, 1.0]])
        Traceback (most recent call last):
        fem_inpaint.runtime.errors.SetupError: the launcher belongs to another MPI ...
    """


class SolverError(FemInpaintError, RuntimeError):
    """A problem is singular, or an iteration did not converge.

    Example:
        >>> from ufl import dx
        >>> from fem_inpaint import fem
        >>> f = fem.as_function([[0.0, 0.5, 1.0]] * 3)
        >>> along_rows = lambda u, v: u.dx(0) * v.dx(0) * dx
        >>> fem.inpaint_function(f, lambda x: x[1] < 0.5, along_rows)  # One row is known.
        Traceback (most recent call last):
        fem_inpaint.runtime.errors.SolverError: ...singular...
    """


class InputWarning(UserWarning):
    """An input was read by a rule that its owner may not expect.

    Example:
        >>> import warnings
        >>> from fem_inpaint import InputWarning, write_image
        >>> with warnings.catch_warnings(action="error", category=InputWarning):
        ...     write_image("a.png", [[0.0, 200.0]])  # Floats are expected in [0, 1].
        Traceback (most recent call last):
        fem_inpaint.runtime.errors.InputWarning: ...255...
    """


@contextmanager
def naming(subject: object) -> Iterator[None]:
    """Put `subject`, usually a path, before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{subject}: {error}") from error
