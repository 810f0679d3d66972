"""The one table of the operators that a file can name. Importing it loads no DOLFINx."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fem_inpaint.runtime.lazy import load
from fem_inpaint.runtime.memory import check_image_job
from fem_inpaint.runtime.ranks import Comm


class Row(NamedTuple):
    code: int
    """Its number in a `.fpi` file. Never change or reuse one."""
    home: str
    parameters: dict[str, tuple[float, float]]
    """The range of each number that a file stores for it."""
    memory: int = 80
    """At least the bytes a pixel that solving one channel takes."""


OPERATORS = {
    "laplace": Row(0, "operators.laplace:Laplace", {}),
    "heat": Row(1, "operators.heat:HeatFromZero", {"time": (1e-12, 1e24)}),
    "biharmonic": Row(2, "operators.biharmonic:Biharmonic", {}),
}


@dataclass(frozen=True)
class Equation:
    """An operator with its parameters, before there is a space."""

    name: str = "laplace"
    parameters: dict[str, float] = field(default_factory=dict)

    def check_memory(self, shape: tuple[int, ...], comm: Comm | None) -> None:
        """Refuse an (H, W, C) image that it clearly cannot fill in."""
        check_image_job("filling in", shape, OPERATORS[self.name].memory + 8 * shape[2], comm)

    def on(self, space: Any) -> Any:
        """The `Operator` on a `Space`."""
        return load(OPERATORS[self.name].home)(space, **self.parameters)
