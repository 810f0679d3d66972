"""The settings of a method for a picture or a volume."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fem_inpaint.core.methods import settings
from fem_inpaint.core.methods.settings import find, spelt, those_given
from fem_inpaint.core.methods.table import Task
from fem_inpaint.pictures.options import OPTIONS, SIZES
from fem_inpaint.pictures.table import METHODS, PictureMethod, default
from fem_inpaint.runtime.errors import InputError

_FOR_PICTURES = ("quality", "psnr", "pure", "sigma", "noise", "mesh", "series")


class Settings(settings.Settings):
    declared, sizes = OPTIONS, SIZES
    method: PictureMethod

    @property
    def in_units(self) -> bool:
        """Whether to work in the data's own units, as a bound, `nodata` or `volume` implies."""
        return (
            bool(self.units)
            or self.volume is not False
            or self.max_error is not None
            or self.nodata is not None
        )


def resolve(task: Task, method: str | None, options: Mapping[str, Any], flag: str = "") -> Settings:
    """Check `options`, of which None and False count as not given."""
    given = those_given(options)
    row = find(METHODS, default(task, given) if method is None else method, task)
    defaults = {**getattr(row, task), "units": False, "nodata": None, "volume": False}
    if "volume" in given:
        _check_for_volume(row, task, given, flag)
        if row.name == "refined":  # Voxels get the search for any mesh, and keep their noise.
            row = replace(row, optimises=("laplace",))
            defaults |= {"sigma": None, "noise": None}
    if "psnr" in given and "psnr" in defaults:  # It is measured against the input, noise and all.
        defaults |= {"sigma": None, "noise": None}
    result = Settings.of(row, defaults, given, flag)
    if given.get("sigma", "auto") != "auto" and result.sigma > 1 and not result.in_units:
        limits = OPTIONS["sigma"].must_be
        raise InputError(f"{flag}sigma must be {limits}, not {result.sigma}, without {flag}units")
    return result


def _check_for_volume(row: PictureMethod, task: Task, given: Mapping[str, Any], flag: str) -> None:
    unfit = [spelt(name, flag) for name in _FOR_PICTURES if name in given]
    if unfit or not row.volumes:
        name = unfit[0] if row.volumes else f"method {row.name}"
        fit = (
            f"l2-inc-t, or {spelt('max_error', flag)}" if task == "encode" else "linear or l2-inc-t"
        )
        raise InputError(f"{name} is for pictures alone: for a volume, use the method {fit}")
