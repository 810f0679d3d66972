"""How long work reports on itself."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the name of a stage and the fraction of it that is done."""

compile_listeners: list[Callable[[bool], None]] = []
"""Each is called with True when a loop starts to compile, and with False when that is done."""
_compilations = 0


def count_compilations(change: int) -> None:
    """Add 1 or -1. Compilations nest, and the listeners hear only of the outermost."""
    global _compilations
    _compilations += change
    if _compilations == max(change, 0):
        for listener in compile_listeners:
            listener(_compilations > 0)


def silent(stage: str, fraction: float) -> None:
    """The `Progress` that shows nothing."""
