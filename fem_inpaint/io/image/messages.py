"""Warnings and errors about an image, which start with its path if it has one."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from fem_inpaint.runtime.errors import InputError, InputWarning

_LIBRARY_LOGGERS = ("imagecodecs", "tifffile", "PIL")


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


@contextmanager
def naming_file(path: object) -> Iterator[None]:
    """Start our errors and warnings with `path`, and drop the libraries' own warnings."""
    try:
        with _muted_loggers(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error.__cause__
    for warning in caught:
        if warning.category is InputWarning:
            warnings.warn(f"{path}: {warning.message}", InputWarning, stacklevel=4)


@contextmanager
def _muted_loggers() -> Iterator[None]:
    levels = {logger: logger.level for logger in map(logging.getLogger, _LIBRARY_LOGGERS)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
