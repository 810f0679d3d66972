"""The one table of the methods for any mesh: their names, their code, and their defaults."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from fem_inpaint.core.operators.table import Equation

Task = Literal["encode", "denoise"]
Defaults = Mapping[str, Any]


@dataclass(frozen=True)
class Method:
    """One row of the table. Code is named as text, for `runtime.lazy.load`.

    Attributes:
        start: For a method that chooses a mask, the function from a `Problem` to a `Run`.
        selector: The class that turns a criterion into nodes, if there is a criterion.
        encode, denoise: The options that it takes for the task, with their defaults, or
            None if it cannot do the task.
        decoder: The equation that fills in from the mask, given the settings.
        optimises: The decoders for which the last step has the least-squares values already.
        takes_gaps: Whether f may be NaN, and the user may name the candidates.
        filter: For a denoiser without a mask, its function of a space, nodal values and settings.
    """

    name: str
    start: str | None = None
    selector: str | None = None
    encode: Defaults | None = None
    denoise: Defaults | None = None
    decoder: Callable[[Any], Equation] = lambda _: Equation()
    optimises: tuple[str, ...] = ()
    takes_gaps: bool = False
    filter: str | None = None


_LAW = {"law": "proportional"}
_ADJOINT = {"alpha": 0.6, "p": 1}
_BATCH = {"batch": None}
_RANDOM = {**_BATCH, "seed": 0}
_HARD, _SOFT = "core.selection.threshold:Threshold", "core.selection.halftone:Halftone"


def _encode(**options: Any) -> Defaults:
    return {"density": 0.1, "count": None, "operator": None, "tonal": False, **options}


def _denoise(**options: Any) -> Defaults:
    return {"alpha": 0.01, "count": None, **options}


def _one_long_heat_step(settings: Any) -> Equation:
    return Equation("heat", {"time": settings.steps * settings.alpha})


# The defaults of α and N are the paper's at 10 %: for α the one it uses at most noise levels,
# for N the one it gives without noise, or at σ = 0.05 for denoising.
_ROWS = (
    Method("h1-t", "core.methods.paper:h1", _HARD, _encode()),
    Method("h1-h", "core.methods.paper:h1", _SOFT, _encode(**_LAW)),
    Method(
        "l2-insta-t", "core.methods.paper:l2_insta", _HARD,
        _encode(alpha=0.05, steps=3655), _denoise(density=0.01, steps=58),
        decoder=_one_long_heat_step,
    ),
    Method(
        "l2-insta-h", "core.methods.paper:l2_insta", _SOFT,
        _encode(alpha=0.05, steps=4815, **_LAW), _denoise(density=0.01, steps=55, **_LAW),
        decoder=_one_long_heat_step,
    ),
    Method("l2-dec-t", "core.methods.paper:l2_dec", _HARD, _encode(alpha=0.05, **_BATCH)),
    Method("l2-dec-h", "core.methods.paper:l2_dec", _SOFT, _encode(alpha=0.05, **_BATCH, **_LAW)),
    Method(
        "l2-inc-t", "core.methods.paper:l2_inc", _HARD,
        _encode(alpha=0.11, **_BATCH), _denoise(density=0.02, **_BATCH),
    ),
    Method(
        "l2-inc-h", "core.methods.paper:l2_inc", "core.selection.lloyd:even_selector",
        _encode(alpha=0.83, **_RANDOM, **_LAW), _denoise(density=0.02, **_RANDOM, **_LAW),
    ),
    Method(
        "l2-inc-t-e", "core.methods.paper:l2_inc_e", _HARD,
        _encode(alpha=0.01, **_BATCH), _denoise(density=0.1, **_BATCH),
    ),
    Method("spar", "core.methods.paper:spar", encode=_encode(**_RANDOM)),
    Method("dens", "core.methods.paper:dens", encode=_encode(**_RANDOM)),
    Method("lp-adj-t", "core.methods.paper:lp_adj", _HARD, _encode(**_ADJOINT)),
    Method("lp-adj-h", "core.methods.paper:lp_adj", _SOFT, _encode(**_ADJOINT, **_LAW)),
    Method("random", "core.methods.best_mask:random", encode=_encode(seed=0), takes_gaps=True),
    Method(
        "refined", "core.methods.best_mask:refined",
        encode=_encode(effort="normal", seed=0, tonal=True),
        optimises=("laplace",), takes_gaps=True,
    ),
    Method("linear", denoise={"eta": 1.2}, filter="core.methods.paper:linear"),
)  # fmt: skip

METHODS = {method.name: method for method in _ROWS}
