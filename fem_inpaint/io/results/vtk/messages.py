"""VTK's error and warning events as Python's errors."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from vtkmodules.util.misc import calldata_type
from vtkmodules.vtkCommonCore import VTK_STRING, vtkLogger, vtkOutputWindow, vtkStringOutputWindow

# A message starts with a place in VTK's source, and the address of an object.
_SOURCE = re.compile(r"\A.*, line \d+\s+(?:\w* ?\(\w+\): )?")
# Keys are notes on an array, such as its cached range. Its values are read all the same.
# A newer version of a format only adds to it.
_HARMLESS = re.compile("Could not locate key|Error reading InformationKey|File version: .* higher")
_LONGEST = 200


@contextmanager
def reporting(failure: Callable[[str], Exception]) -> Iterator[None]:
    """Raise `failure(message)` for VTK's first error or warning. VTK itself would carry on."""
    errors: list[str] = []

    @calldata_type(VTK_STRING)
    def note(_: object, __: str, message: str | bytes) -> None:
        text = message.decode(errors="replace") if isinstance(message, bytes) else message
        words = " ".join(_SOURCE.sub("", text).split())[:_LONGEST]
        if not _HARMLESS.match(words):
            errors.append(words)

    window, previous = vtkStringOutputWindow(), vtkOutputWindow.GetInstance()
    verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    for event in ("ErrorEvent", "WarningEvent"):
        window.AddObserver(event, note)
    vtkOutputWindow.SetInstance(window)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield
    finally:
        vtkLogger.SetStderrVerbosity(verbosity)
        vtkOutputWindow.SetInstance(previous)
    if errors:
        raise failure(errors[0])
