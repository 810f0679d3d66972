"""The `petsc_options` of the call that is running, which every solver made in it takes."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from fem_inpaint.runtime.errors import InputError

PetscOptions = Mapping[str, Any]

_of_call: ContextVar[PetscOptions] = ContextVar("petsc_options")


def current() -> PetscOptions:
    return _of_call.get({})


@contextmanager
def using(petsc_options: PetscOptions | None) -> Iterator[None]:
    """Within the block, `current` returns these options. None leaves it as it is."""
    given = current() if petsc_options is None else petsc_options
    if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
        raise InputError("petsc_options must be a dictionary, such as {'pc_type': 'lu'}")
    token = _of_call.set({key.lstrip("-"): value for key, value in given.items()})
    try:
        yield
    finally:
        _of_call.reset(token)
