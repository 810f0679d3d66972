"""The one table of methods: their names, their code, and the options that they take."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from fem_inpaint.core.operators.table import Equation
from fem_inpaint.runtime.errors import InputError

Task = Literal["encode", "denoise"]
Defaults = Mapping[str, Any]


@dataclass(frozen=True)
class Method:
    """One row of the table.

    Attributes:
        code: Its number in a `.fpi` file. Never change or reuse one.
        encode, denoise: The options that it takes for the task, with their defaults, or
            None if it cannot do the task.
        module: The module whose `encode(job)` gives its payload, and `denoise(job)` its picture.
        filter: For a denoiser without a mask that works on any mesh, its function of a space,
            nodal values and the settings.
        meshes: Whether its files promise a mesh. A lossless one has that of all pixels.
        volumes: Whether it works in three dimensions too.
        solves: Whether it needs MPI and PETSc.
        memory: A lower bound on its memory: bytes for each pixel, and for each sample on top.

    The default module serves all methods that choose a mask step by step. They supply:
        start: The function from a `Problem` to a `Run`.
        selector: The class that turns a criterion into nodes, if there is a criterion.
        decoder: The equation that fills in from the mask, given the settings.
        optimises: Whether the last step has the least-squares values already.
    """

    name: str
    code: int
    start: str | None = None
    selector: str | None = None
    encode: Defaults | None = None
    denoise: Defaults | None = None
    module: str = "pictures.masks.method"
    meshes: bool = False
    volumes: bool = True
    solves: bool = True
    memory: tuple[int, int] = (30, 16)
    decoder: Callable[[Any], Equation] = lambda _: Equation()
    optimises: bool = False
    filter: str | None = None


_BUDGET = {"density": 0.1, "bytes": None, "ratio": None, "bits": None}
_MESH = {"mesh": None, "fit": "stretch", "transfer": "project", "fill": 0.0}
_SEARCH = {"sigma": "auto", "noise": "auto", "effort": "normal", "seed": 0}
_LAW = {"law": "proportional"}
_ADJOINT = {"alpha": 0.6, "p": 1}
_BATCH = {"batch": None}
_RANDOM = {**_BATCH, "seed": 0}
_HARD, _SOFT = "core.selection.threshold:Threshold", "core.selection.halftone:Halftone"


def _encode(**options: Any) -> Defaults:
    return {**_BUDGET, "operator": None, "tonal": False, **options, **_MESH, "series": None}


def _denoise(**options: Any) -> Defaults:
    return {"alpha": 0.01, **options, **_MESH, "series": None}


def _one_long_heat_step(settings: Any) -> Equation:
    return Equation("heat", {"time": settings.steps * settings.alpha})


# The defaults of α and N are the paper's at 10 %: for α the one it uses at most noise levels,
# for N the one it gives without noise, or at σ = 0.05 for denoising.
_ROWS = (
    Method("h1-t", 0, "pictures.masks.paper:h1", _HARD, _encode()),
    Method("h1-h", 1, "pictures.masks.paper:h1", _SOFT, _encode(**_LAW)),
    Method(
        "l2-insta-t", 2, "pictures.masks.paper:l2_insta", _HARD,
        _encode(alpha=0.05, steps=3655), _denoise(density=0.01, steps=58),
        decoder=_one_long_heat_step,
    ),
    Method(
        "l2-insta-h", 3, "pictures.masks.paper:l2_insta", _SOFT,
        _encode(alpha=0.05, steps=4815, **_LAW), _denoise(density=0.01, steps=55, **_LAW),
        decoder=_one_long_heat_step,
    ),
    Method("l2-dec-t", 4, "pictures.masks.paper:l2_dec", _HARD, _encode(alpha=0.05, **_BATCH)),
    Method(
        "l2-dec-h", 5, "pictures.masks.paper:l2_dec", _SOFT,
        _encode(alpha=0.05, **_BATCH, **_LAW),
    ),
    Method(
        "l2-inc-t", 6, "pictures.masks.paper:l2_inc", _HARD,
        _encode(alpha=0.11, **_BATCH), _denoise(density=0.02, **_BATCH),
    ),
    Method(
        "l2-inc-h", 7, "pictures.masks.paper:l2_inc", "core.selection.lloyd:Lloyd",
        _encode(alpha=0.83, **_RANDOM, **_LAW), _denoise(density=0.02, **_RANDOM, **_LAW),
    ),
    Method(
        "l2-inc-t-e", 8, "pictures.masks.paper:l2_inc_e", _HARD,
        _encode(alpha=0.01, **_BATCH), _denoise(density=0.1, **_BATCH),
    ),
    Method("spar", 9, "pictures.masks.paper:spar", encode=_encode(**_RANDOM)),
    Method("dens", 10, "pictures.masks.paper:dens", encode=_encode(**_RANDOM)),
    Method(
        "linear", 11, module="pictures.linear", denoise={"eta": 1.2, **_MESH},
        filter="pictures.linear:filtered",
    ),
    Method(
        "refined", 12, "pictures.refined.method:start",
        encode={**_BUDGET, **_SEARCH, "operator": None, "tonal": True, "series": None},
        memory=(170, 36), optimises=True, volumes=False,
    ),
    Method(
        "adaptive", 13, module="pictures.adaptive.encoding", meshes=True, volumes=False,
        encode={**_BUDGET, **_SEARCH, "quality": None, "psnr": None, "pure": False},
    ),
    Method(
        "ladder", 17, module="pictures.bounded.method",
        encode={"max_error": None, "sigma": None, "noise": None, "effort": "normal"},
    ),
    Method(
        "collaborative", 14, module="pictures.collaborative", solves=False, volumes=False,
        denoise={"sigma": "auto", "noise": "auto", "effort": "normal"},
    ),
    Method("lp-adj-t", 15, "pictures.masks.paper:lp_adj", _HARD, _encode(**_ADJOINT)),
    Method("lp-adj-h", 16, "pictures.masks.paper:lp_adj", _SOFT, _encode(**_ADJOINT, **_LAW)),
)  # fmt: skip

METHODS = {method.name: method for method in _ROWS}

DEFAULTS_IN_WORDS = {
    "encode": "ladder with --max-error, l2-inc-t with --mesh or --volume, "
    "adaptive with --quality, --bytes, --ratio or --psnr and no --operator, "
    "else refined at 10 %",
    "denoise": "linear with --mesh or --volume, else collaborative, which needs no options",
}


def default(task: Task, given: Collection[str]) -> str:
    """The method to use when none is named, by the options that are `given`."""
    if task == "denoise":
        return "linear" if {"mesh", "volume"} & set(given) else "collaborative"
    if "max_error" in given:
        return "ladder"
    if {"mesh", "volume"} & set(given):
        return "l2-inc-t"
    sized = {"bytes", "ratio", "quality", "psnr", "pure"} & set(given)
    return "adaptive" if sized and "operator" not in given else "refined"


def names(task: Task) -> list[str]:
    """The methods that can do `task`."""
    return [method.name for method in _ROWS if getattr(method, task) is not None]


def find(name: str, task: Task) -> Method:
    """The method called `name`, in any letter case."""
    key = str(name).lower()
    if key not in names(task):
        cause = f"method {key} cannot {task}" if key in METHODS else f"unknown method {name!r}"
        raise InputError(f"{cause}: choose from {', '.join(names(task))}")
    return METHODS[key]
