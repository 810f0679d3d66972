"""The one table of methods: their names, what they are made of, and the options they take."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from fem_inpaint.runtime.errors import InputError

Task = Literal["encode", "denoise"]
Defaults = Mapping[str, Any]


@dataclass(frozen=True)
class Method:
    """One row of the table.

    Attributes:
        code: Its number in a `.fpi` file. Never change or reuse one.
        selection: How a criterion becomes nodes: "threshold", "halftone" or "lloyd".
        encode, denoise: The options that it takes for the task, with their defaults, or
            None if it cannot do the task.
    """

    name: str
    code: int
    algorithm: str
    selection: str | None = None
    encode: Defaults | None = None
    denoise: Defaults | None = None


_BUDGET = {"density": 0.1, "bytes": None, "ratio": None, "bits": None}
_MESH = {"mesh": None, "fit": "stretch", "transfer": "project", "fill": 0.0}
_OURS = {**_BUDGET, "sigma": "auto", "effort": "normal", "seed": 0}
_LAW = {"law": "proportional"}
_BATCH = {"batch": None}
_RANDOM = {**_BATCH, "seed": 0}


def _encode(**options: Any) -> Defaults:
    return {**_BUDGET, "tonal": False, **options, **_MESH}


def _denoise(**options: Any) -> Defaults:
    return {"alpha": 0.01, **options, **_MESH}


# The defaults of α and N are the paper's at 10 %: for α the one it uses at most noise levels,
# for N the one it gives without noise, or at σ = 0.05 for denoising.
_ROWS = (
    Method("h1-t", 0, "h1", "threshold", _encode()),
    Method("h1-h", 1, "h1", "halftone", _encode(**_LAW)),
    Method(
        "l2-insta-t", 2, "l2-insta", "threshold",
        _encode(alpha=0.05, steps=3655), _denoise(density=0.01, steps=58),
    ),
    Method(
        "l2-insta-h", 3, "l2-insta", "halftone",
        _encode(alpha=0.05, steps=4815, **_LAW), _denoise(density=0.01, steps=55, **_LAW),
    ),
    Method("l2-dec-t", 4, "l2-dec", "threshold", _encode(alpha=0.05, **_BATCH)),
    Method("l2-dec-h", 5, "l2-dec", "halftone", _encode(alpha=0.05, **_BATCH, **_LAW)),
    Method(
        "l2-inc-t", 6, "l2-inc", "threshold",
        _encode(alpha=0.11, **_BATCH), _denoise(density=0.02, **_BATCH),
    ),
    Method(
        "l2-inc-h", 7, "l2-inc", "lloyd",
        _encode(alpha=0.83, **_RANDOM, **_LAW), _denoise(density=0.02, **_RANDOM, **_LAW),
    ),
    Method(
        "l2-inc-t-e", 8, "l2-inc-e", "threshold",
        _encode(alpha=0.01, **_BATCH), _denoise(density=0.1, **_BATCH),
    ),
    Method("spar", 9, "spar", encode=_encode(**_RANDOM)),
    Method("dens", 10, "dens", encode=_encode(**_RANDOM)),
    Method("linear", 11, "linear", denoise={"eta": 1.2, **_MESH}),
    Method("refined", 12, "refined", encode={**_OURS, "tonal": True}),
    Method("adaptive", 13, "adaptive", encode=_OURS),
    Method("collaborative", 14, "collaborative", denoise={"sigma": "auto", "effort": "normal"}),
)  # fmt: skip

METHODS = {method.name: method for method in _ROWS}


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
