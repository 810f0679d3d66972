"""A method with all its options: the user's, checked, over the defaults in the table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fem_inpaint.methods.options import OPTIONS, SIZES
from fem_inpaint.methods.table import Method, Task, default, find
from fem_inpaint.runtime.errors import InputError


@dataclass(frozen=True)
class Settings:
    """Options are read as attributes. Those that the method does not take are None."""

    method: Method
    options: Mapping[str, Any]
    flag: str = ""
    """What stands before an option's name in messages."""

    def __getattr__(self, name: str) -> Any:
        if name not in OPTIONS:
            raise AttributeError(name)
        return self.options.get(name)

    @property
    def in_units(self) -> bool:
        """Whether to work in the data's own units, which an error bound implies."""
        return bool(self.units) or self.options.get("max_error") is not None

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
    """Check `options`, of which None and False count as not given."""
    given = {name: x for name, x in options.items() if x is not None and x is not False}
    sizes = [name for name in SIZES if name in given]
    if len(sizes) > 1:
        raise InputError(f"{flag}{sizes[0]} and {flag}{sizes[1]} both set the size: give one")
    row = find(default(task, given) if method is None else method, task)
    defaults = {**getattr(row, task), "units": False}
    for name, value in given.items():
        if name not in defaults:
            takes = ", ".join(flag + option for option in defaults)
            raise InputError(f"method {row.name} does not use {flag}{name}; it takes {takes}")
        option = OPTIONS[name]
        if not option.accepts(value):
            raise InputError(f"{flag}{name} must be {option.must_be}, not {value}")
        if option.needs and option.needs not in given:
            raise InputError(f"{flag}{name} is not used without {flag}{option.needs}")
    settings = Settings(row, {**defaults, **({"density": None} if sizes else {}), **given}, flag)
    if given.get("sigma", "auto") != "auto" and settings.sigma > 1 and not settings.in_units:
        limits = OPTIONS["sigma"].must_be
        raise InputError(f"{flag}sigma must be {limits}, not {settings.sigma}, without {flag}units")
    return settings
