"""The one table of the methods for pictures: those for any mesh, and those that need pixels."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from typing import Any

from fem_inpaint.core.methods import table
from fem_inpaint.core.methods.table import Method, Task
from fem_inpaint.core.operators.table import CHOICES


@dataclass(frozen=True, kw_only=True)
class PictureMethod(Method):
    """One row of the table.

    Attributes:
        code: Its number in a `.fpi` file. Never change or reuse one.
        module: The module whose `encode(job)` gives its payload, and `denoise(job)` its picture.
            The default serves all methods that choose a mask step by step.
        meshes: Whether its files promise a mesh. A lossless one has that of all pixels.
        volumes: Whether it works in three dimensions too.
        solves: Whether it needs MPI and PETSc.
        memory: A lower bound on its memory: bytes for each pixel, and for each sample on top.
    """

    code: int
    module: str = "pictures.masks.method"
    meshes: bool = False
    volumes: bool = True
    solves: bool = True
    memory: tuple[int, int] = (30, 16)


_BUDGET = {"density": 0.1, "count": None, "bytes": None, "ratio": None, "bits": None}
_MESH = {"mesh": None, "fit": "stretch", "transfer": "project", "fill": 0.0}
_SEARCH = {"sigma": "auto", "noise": "auto", "effort": "normal", "seed": 0}
# The methods for any mesh that pictures take as they are.
_CODES = {
    "h1-t": 0, "h1-h": 1, "l2-insta-t": 2, "l2-insta-h": 3, "l2-dec-t": 4, "l2-dec-h": 5,
    "l2-inc-t": 6, "l2-inc-h": 7, "l2-inc-t-e": 8, "spar": 9, "dens": 10, "linear": 11,
    "lp-adj-t": 15, "lp-adj-h": 16, "random": 18,
}  # fmt: skip


def _on_pictures(method: Method, code: int) -> PictureMethod:
    """`method`, with the options for files and for a mesh over the picture."""
    row: dict[str, Any] = asdict(method)
    more = {**_MESH, "series": None} if method.start else _MESH
    if method.encode is not None:
        row["encode"] = {**_BUDGET, **method.encode, **more}
    if method.denoise is not None:
        row["denoise"] = {**method.denoise, **more}
    return PictureMethod(**row, code=code)


_ROWS = (
    *(_on_pictures(table.METHODS[name], code) for name, code in _CODES.items()),
    PictureMethod(
        "refined", "pictures.refined.method:start", code=12,
        encode={**_BUDGET, **_SEARCH, "operator": None, "tonal": True, "series": None},
        memory=(170, 36), optimises=CHOICES,
    ),
    PictureMethod(
        "adaptive", code=13, module="pictures.adaptive.encoding", meshes=True, volumes=False,
        encode={**_BUDGET, **_SEARCH, "quality": None, "psnr": None, "pure": False},
    ),
    PictureMethod(
        "ladder", code=17, module="pictures.bounded.method",
        encode={"max_error": None, "sigma": None, "noise": None, "effort": "normal"},
    ),
    PictureMethod(
        "collaborative", code=14, module="pictures.collaborative", solves=False, volumes=False,
        denoise={"sigma": "auto", "noise": "auto", "effort": "normal"},
    ),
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
