"""A method with all its options: the user's, checked, over the defaults in the table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from fem_inpaint.pictures.options import OPTIONS, SIZES
from fem_inpaint.pictures.table import Method, Task, default, find
from fem_inpaint.runtime.errors import InputError

_FOR_PICTURES = ("quality", "psnr", "pure", "sigma", "noise", "mesh", "series")


@dataclass(frozen=True)
class Settings:
    """Options are read as attributes. Those that the method does not take are None."""

    method: Method
    options: Mapping[str, Any]
    flag: str = ""
    """What stands before an option's name in messages."""
    defaulted: frozenset[str] = frozenset()
    """The options that the user did not give. Lengths among them are still in pixels."""

    def __getattr__(self, name: str) -> Any:
        if name not in OPTIONS:
            raise AttributeError(name)
        return self.options.get(name)

    @property
    def in_units(self) -> bool:
        """Whether to work in the data's own units, as a bound, `nodata` or `volume` implies."""
        return (
            bool(self.units)
            or self.volume is not False
            or self.max_error is not None
            or self.nodata is not None
        )

    def changed(self, **options: Any) -> "Settings":
        """As if the user had given `options`."""
        defaulted = self.defaulted - options.keys()
        return replace(self, options={**self.options, **options}, defaulted=defaulted)

    def for_area(self, area: float) -> "Settings":
        """The settings for a mesh whose nodes stand for `area` each."""
        scaled = {}
        for name, value in self.options.items():
            if power := OPTIONS[name].length:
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

    def spelt(name: str) -> str:
        return flag + name.replace("_", "-") if flag else name

    given = {name: x for name, x in options.items() if x is not None and x is not False}
    sizes = [name for name in SIZES if name in given]
    if len(sizes) > 1:
        raise InputError(f"{spelt(sizes[0])} and {spelt(sizes[1])} both set the size: give one")
    row = find(default(task, given) if method is None else method, task)
    defaults = {**getattr(row, task), "units": False, "nodata": None, "volume": False}
    if "volume" in given:
        unfit = [spelt(name) for name in _FOR_PICTURES if name in given]
        for name in [f"method {row.name}"] * (not row.volumes) + unfit:
            fit = f"l2-inc-t, or {spelt('max_error')}" if task == "encode" else "linear or l2-inc-t"
            raise InputError(f"{name} is for pictures alone: for a volume, use the method {fit}")
    for name, value in given.items():
        if name not in defaults:
            takes = ", ".join(map(spelt, defaults))
            raise InputError(f"method {row.name} does not use {spelt(name)}; it takes {takes}")
        option = OPTIONS[name]
        if not option.accepts(value):
            raise InputError(f"{spelt(name)} must be {option.must_be}, not {value}")
        if option.needs and option.needs not in given:
            raise InputError(f"{flag}{name} is not used without {flag}{option.needs}")
    defaults |= {"density": None} if sizes else {}
    if "psnr" in given:  # It is measured against the input, noise and all.
        defaults |= {"sigma": None, "noise": None}
    settings = Settings(row, defaults, flag, frozenset(defaults)).changed(**given)
    if given.get("sigma", "auto") != "auto" and settings.sigma > 1 and not settings.in_units:
        limits = OPTIONS["sigma"].must_be
        raise InputError(f"{flag}sigma must be {limits}, not {settings.sigma}, without {flag}units")
    return settings
