"""How long work reports on itself."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the name of a stage and the fraction of it that is done."""

compile_listeners: list[Callable[[bool], None]] = []
"""Each is called with True when a loop starts to compile, and with False when that is done."""


def silent(stage: str, fraction: float) -> None:
    """The `Progress` that shows nothing."""
