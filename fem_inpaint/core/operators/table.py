"""The one table of the operators that a file can name. Importing it loads no DOLFINx."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.lazy import load
from fem_inpaint.runtime.memory import check_image_job
from fem_inpaint.runtime.ranks import Comm


class Row(NamedTuple):
    code: int
    """Its number in a `.fpi` file. Never change or reuse one."""
    implementation: str
    parameters: dict[str, tuple[float, float]]
    """The range of each number that a file stores for it."""
    memory: int = 80
    """At least the bytes a pixel that solving one channel takes."""
    voxel_memory: int = 130
    """The same for a voxel."""
    version: int = 1
    """The oldest format version that knows it."""
    tuner: str | None = None
    """The function that chooses its parameters for an encoder. See `Equation.tuned`."""
    differs_on_pixels: bool = False
    """Whether an image gets another discretisation than the triangles of its mesh would."""


_LENGTH = (1e-12, 1e12)
_EED = {"contrast": (1e-30, 1e30), "sigma": _LENGTH, "rho": _LENGTH, "steps": (1, 16)}

OPERATORS = {
    "laplace": Row(0, "core.operators.laplace:Laplace", {}),
    "heat": Row(1, "core.operators.heat:heat_from_zero", {"time": (1e-12, 1e24)}),
    "biharmonic": Row(
        2, "core.operators.biharmonic:Biharmonic", {}, memory=130, version=2,
        differs_on_pixels=True,
    ),
    "eed": Row(
        3, "core.operators.eed.picard:EdgeEnhancing", _EED, memory=300, voxel_memory=700,
        version=2, tuner="core.operators.eed.picard:tuned", differs_on_pixels=True,
    ),
}  # fmt: skip

CHOICES = ("laplace", "biharmonic", "eed")
"""Those that a user can ask for."""


@dataclass(frozen=True)
class Equation:
    """An operator with its parameters, before there is a space.

    Attributes:
        form: A custom form, in place of a row of the table. No file can hold it.
    """

    name: str = "laplace"
    parameters: dict[str, float] = field(default_factory=dict)
    form: Callable[..., Any] | None = None

    @classmethod
    def of(cls, operator: Any) -> "Equation":
        """The equation for what a user passes as `operator`."""
        if callable(operator):
            return cls("custom", form=operator)
        if operator is None or (isinstance(operator, str) and operator.lower() in CHOICES):
            return cls((operator or "laplace").lower())
        shown = repr(operator) if isinstance(operator, str) else f"a {type(operator).__name__}"
        raise InputError(
            f"operator must be {', '.join(CHOICES)} or a function that returns a form, not {shown}"
        )

    def check_memory(self, shape: tuple[int, ...], comm: Comm | None, volume: Any = None) -> None:
        """Refuse an (H, W, C) image, or such a `volume`, that it clearly cannot fill in."""
        row = OPERATORS["laplace" if self.form else self.name]
        memory = row.voxel_memory if volume else row.memory
        check_image_job("filling in", shape, memory + 8 * shape[2], comm, volume, whole=False)

    def on(self, space: Any) -> Any:
        """The `Operator` or `Nonlinear` on a `Space`."""
        if self.form is not None:
            from fem_inpaint.core.operators.custom.inpainting import custom_operator

            return custom_operator(space, self.form, **self.parameters)
        return load(OPERATORS[self.name].implementation)(space, **self.parameters)

    def tuned(self, space: Any, f: Any, mask: Any, values: Any, optimised: bool) -> "Equation":
        """This equation with the parameters for rebuilding `f` from `values` on `mask`.

        Args:
            optimised: Whether `refined` chose them for this operator.
        """
        tuner = None if self.form else OPERATORS[self.name].tuner
        if tuner is None:
            return self
        return replace(self, parameters=load(tuner)(space, f, mask, values, optimised))
