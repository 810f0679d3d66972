"""Warnings and errors about an image, which start with its path if it has one."""

import logging
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler

from fem_inpaint.runtime.errors import InputWarning, naming

_LIBRARY_LOGGERS = ("imagecodecs", "tifffile", "PIL", "nibabel.global")
# The tags of TIFF that say what the samples are, and where on Earth.
_NEEDED_TAGS = "25[6-9]|26[26]|27[3789]|284|317|32[02-5]|33[89]|347|33550|33922|34264|3473.|4211."
_HARMLESS = (
    # libpng, about optional chunks, or bytes after the last row
    r"PNG warning: ([a-z]\w{3}:|PLTE: ignored|Interlace handling|.*(Too m|Extra compressed))",
    # tifffile, about tags and makers' notes that we do not use, or read ourselves
    rf"TiffTag (?!({_NEEDED_TAGS}) )\d+ @|coercing invalid ASCII|GDAL_NODATA|subfiletype",
    r"read_(uic|lsm|micromanager|tvips|utf8|json|tags)|_(metadata|tags)>|get_resolution",
    # tifffile, about a layout that it finds in another way, as libtiff does
    r"(missing|estimating) (data )?ByteCounts|ignoring predictor|shaped series|NDTiff.index not",
    # nibabel, about a header that is irregular, but does not change a sample
    r"pixdim\[|not divisible by 16|form_code \S+ not valid",
)


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


@contextmanager
def naming_file(path: object) -> Iterator[None]:
    """Start errors and warnings about the input with `path`, those of the libraries too."""
    with naming(path), warnings.catch_warnings(record=True, action="always") as caught:
        yield
    for warning in caught:
        if issubclass(warning.category, UserWarning):
            warnings.warn(f"{path}: {warning.message}", InputWarning, stacklevel=4)
        else:  # It is about the code, not the file.
            warnings.warn_explicit(
                warning.message, warning.category, warning.filename, warning.lineno
            )


@contextmanager
def complaints() -> Iterator[list[str]]:
    """A list that gets, at the end, what the libraries have logged and is not harmless."""
    handler, found = BufferingHandler(sys.maxsize), list[str]()
    loggers = [logging.getLogger(name) for name in _LIBRARY_LOGGERS]
    before = [(logger.level, logger.handlers, logger.propagate) for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.WARNING)
        logger.handlers, logger.propagate = [handler], False
    try:
        yield found
    finally:
        for logger, (level, handlers, propagate) in zip(loggers, before, strict=True):
            logger.setLevel(level)
            logger.handlers, logger.propagate = handlers, propagate
    messages = (record.getMessage() for record in handler.buffer)
    found += [text for text in messages if not re.search("|".join(_HARMLESS), text)]
