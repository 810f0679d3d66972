"""A method with all its options: the user's, checked, over the defaults in its table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from fem_inpaint.core.methods.options import OPTIONS, Option
from fem_inpaint.core.methods.table import Defaults, Method, Task
from fem_inpaint.runtime.errors import InputError


def find[Row: Method](methods: Mapping[str, Row], name: str, task: Task) -> Row:
    """The one of `methods` that is called `name`, in any letter case, if it can do `task`."""
    key = str(name).lower()
    able = [row.name for row in methods.values() if getattr(row, task) is not None]
    if key not in able:
        cause = f"method {key} cannot {task}" if key in methods else f"unknown method {name!r}"
        raise InputError(f"{cause}: choose from {', '.join(able)}")
    return methods[key]


def spelt(name: str, flag: str) -> str:
    """An option as its user writes it: as a keyword, or after the command's `flag`."""
    return flag + name.replace("_", "-") if flag else name


def those_given(options: Mapping[str, Any]) -> dict[str, Any]:
    """None and False count as not given."""
    return {name: x for name, x in options.items() if x is not None and x is not False}


@dataclass(frozen=True)
class Settings:
    """Options are read as attributes. Those that the method does not take are None."""

    declared: ClassVar[Mapping[str, Option]] = OPTIONS
    sizes: ClassVar[tuple[str, ...]] = ("density", "count")
    """The options that set the size of the result. They exclude each other."""

    method: Method
    options: Mapping[str, Any]
    flag: str = ""
    """What stands before an option's name in messages."""
    defaulted: frozenset[str] = frozenset()
    """The options that the user did not give. Lengths among them are still in pixels."""

    @classmethod
    def of(cls, method: Any, defaults: Defaults, given: Mapping[str, Any], flag: str = "") -> Self:
        """The options that were `given`, checked, over the `defaults` of a method."""
        sizes = [spelt(name, flag) for name in cls.sizes if name in given]
        if len(sizes) > 1:
            raise InputError(f"{sizes[0]} and {sizes[1]} both set the size: give one")
        for name, value in given.items():
            shown = spelt(name, flag)
            if name not in defaults:
                takes = ", ".join(spelt(taken, flag) for taken in defaults)
                raise InputError(f"method {method.name} does not use {shown}; it takes {takes}")
            option = cls.declared[name]
            if not option.accepts(value):
                raise InputError(f"{shown} must be {option.must_be}, not {value}")
            if option.needs and option.needs not in given:
                raise InputError(f"{shown} is not used without {flag}{option.needs}")
        defaults = {**defaults, "density": None} if sizes else defaults
        return cls(method, defaults, flag, frozenset(defaults)).changed(**given)

    def __getattr__(self, name: str) -> Any:
        if name not in self.declared:
            raise AttributeError(name)
        return self.options.get(name)

    def changed(self, **options: Any) -> Self:
        """As if the user had given `options`."""
        defaulted = self.defaulted - options.keys()
        return replace(self, options={**self.options, **options}, defaulted=defaulted)

    def for_area(self, area: float) -> Self:
        """The settings for a mesh whose nodes stand for `area` each."""
        scaled = {}
        for name, value in self.options.items():
            if power := self.declared[name].length:
                unit = area ** (power / 2)
                scaled[name] = value = value * unit if name in self.defaulted else value
                low, high = 10.0 ** (-6 * power), 10.0 ** (6 * power)
                if not (low <= value / unit <= high or low <= value <= high):
                    raise InputError(
                        f"{self.flag}{name} must be between {low * unit:.3g} and "
                        f"{high * unit:.3g} on this mesh, not {value}"
                    )
        return self.changed(**scaled)

    def count(self, total: int) -> int:
        """The number of nodes, out of `total`, that `count` or `density` asks for."""
        if (count := self.options.get("count")) is not None:
            if count > total:
                raise InputError(f"{self.flag}count is {count}, but there are only {total} points")
            return int(count)
        count = round(float(self.density) * total)
        if count == 0:
            raise InputError(
                f"a density of {self.density:g} rounds to none of the {total} points: "
                f"it takes {1 / total:.3g} to keep one"
            )
        return count
