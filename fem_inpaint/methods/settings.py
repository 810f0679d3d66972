"""A method with all its options: the user's, checked, over the defaults in the table."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from fem_inpaint.methods.table import Method, Task, find
from fem_inpaint.runtime.errors import InputError

CHOICES = {
    "effort": ("fast", "normal", "max"),
    "law": ("proportional", "fat-pixel"),
    "fit": ("stretch", "contain", "none"),
    "transfer": ("project", "interpolate"),
}
_BUDGETS = ("density", "bytes", "ratio")


def _real(accepts: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda x: isinstance(x, Real) and math.isfinite(x) and accepts(x)


def _whole(accepts: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda x: isinstance(x, Integral) and accepts(x)


_RULES: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "density": ("in (0, 1]", _real(lambda x: 0 < x <= 1)),
    "bytes": ("a positive whole number", _whole(lambda x: x > 0)),
    "ratio": ("positive", _real(lambda x: x > 0)),
    "alpha": ("between 1e-12 and 1e12", _real(lambda x: 1e-12 <= x <= 1e12)),
    "eta": ("between 1e-06 and 1e6", _real(lambda x: 1e-6 <= x <= 1e6)),
    "steps": ("a positive whole number", _whole(lambda x: x > 0)),
    "batch": (
        "a whole number of nodes, or a fraction below 1",
        _real(lambda x: 0 < x < 1 or (x >= 1 and x == int(x))),
    ),
    "sigma": ("auto, or from 0 to 1", lambda x: x == "auto" or _real(lambda x: 0 <= x <= 1)(x)),
    "bits": ("a whole number from 1 to 16", _whole(lambda x: 1 <= x <= 16)),
    "seed": ("a whole number, 0 or more", _whole(lambda x: x >= 0)),
    "fill": ("in [0, 1]", _real(lambda x: 0 <= x <= 1)),
    **{name: (" or ".join(words), words.__contains__) for name, words in CHOICES.items()},
}


@dataclass(frozen=True)
class Settings:
    """Options are read as attributes. Those that the method does not take are None."""

    method: Method
    options: Mapping[str, Any]

    def __getattr__(self, name: str) -> Any:
        if name not in {*_RULES, "tonal", "mesh"}:
            raise AttributeError(name)
        return self.options.get(name)

    def count(self, total: int) -> int:
        """The number of nodes, out of `total`, that `density` asks for."""
        count = round(float(self.density) * total)
        if count == 0:
            raise InputError(
                f"a density of {self.density:g} rounds to none of the {total} points: "
                f"it takes {1 / total:.3g} to keep one"
            )
        return count


def resolve(task: Task, method: str | None, options: Mapping[str, Any], flag: str = "") -> Settings:
    """Check `options`, of which None and False count as not given.

    `flag` stands before an option's name in messages.
    """
    given = {name: x for name, x in options.items() if x is not None and x is not False}
    budgets = [name for name in _BUDGETS if name in given]
    if len(budgets) > 1:
        raise InputError(f"{flag}{budgets[0]} and {flag}{budgets[1]} both set the size: give one")
    by_size = budgets in (["bytes"], ["ratio"])
    if method is None:
        method = "collaborative" if task == "denoise" else "adaptive" if by_size else "refined"
    row = find(method, task)
    defaults = getattr(row, task)
    for name, value in given.items():
        if name not in defaults:
            takes = ", ".join(flag + option for option in defaults)
            raise InputError(f"method {row.name} does not use {flag}{name}; it takes {takes}")
        if name in _RULES and not _RULES[name][1](value):
            raise InputError(f"{flag}{name} must be {_RULES[name][0]}, not {value}")
        if name in ("fit", "transfer", "fill") and "mesh" not in given:
            raise InputError(f"{flag}{name} is not used without {flag}mesh")
    if row.name == "adaptive" and by_size and "bits" in given:
        raise InputError(f"within a byte budget, adaptive sets the precision: drop {flag}bits")
    return Settings(row, {**defaults, **({"density": None} if by_size else {}), **given})
