"""Running a method that chooses a mask step by step."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fem_inpaint.core.algorithms.state import Budget, State
from fem_inpaint.core.methods.settings import Settings
from fem_inpaint.core.operators.heat import HeatStep
from fem_inpaint.core.operators.laplace import Laplace
from fem_inpaint.core.operators.table import Equation
from fem_inpaint.core.operators.tonal import optimal_values, without_gaps
from fem_inpaint.core.selection.criteria import Criterion
from fem_inpaint.core.selection.threshold import Selector
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field, Mask
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.lazy import load
from fem_inpaint.runtime.progress import Progress, silent


class Custom(NamedTuple):
    """What a user puts in the place of a method's criterion, selector, first mask and u⁰.

    Attributes:
        among: The nodes that may be chosen.
    """

    criterion: Criterion | None = None
    select: Selector | None = None
    mask: Mask | None = None
    u0: Field | None = None
    among: Mask | None = None


class Problem(NamedTuple):
    """The input of a mask method."""

    space: Space
    f: Field
    settings: Settings
    budget: Budget
    custom: Custom

    def first_state(self, *, full: bool = False) -> State:
        """u⁰ and the first mask: by default f, and no node or a `full` mask."""
        mask, u0 = self.custom.mask, self.custom.u0
        mask = np.full(self.space.nodes.size, full) if mask is None else mask
        return State(0, self.f if u0 is None else u0, mask)

    def selector(self) -> Selector:
        options = {"law": self.settings.law, "seed": self.settings.seed}
        taken = {name: value for name, value in options.items() if value is not None}
        if "seed" in taken:
            taken["batch"] = self.budget.batch
        return self.custom.select or load(str(self.settings.method.selector))(self.space, **taken)

    def heat_step(self) -> HeatStep:
        """The method's heat step. A custom form enters it; a named operator only decodes."""
        return HeatStep(self.space, self.settings.alpha, Equation.of(self.settings.operator).form)


class Run(NamedTuple):
    """The states of a method, how many there are at most, what it selects by, and solves with."""

    states: Iterator[State]
    steps: int
    criterion: Criterion
    solver: HeatStep | Laplace | None = None

    def reported(self, stage: str, progress: Progress) -> Iterator[State]:
        """`states`, with their `progress`."""
        progress(stage, 0.0)
        for state in self.states:
            progress(stage, state.n / self.steps)
            yield state
        progress(stage, 1.0)


def start(
    space: Space,
    f: Field,
    settings: Settings,
    count: int | None = None,
    custom: Custom | None = None,
) -> Run:
    """Set up the method that keeps `count` nodes, or as many as its settings ask for."""
    settings = settings.for_area(space.squared_spacing)
    method, total, batch = settings.method, space.nodes.total, settings.batch
    if method.start is None:
        raise InputError(f"method {method.name} does not choose a mask")
    custom = custom or Custom()
    if (custom.criterion or custom.select) and method.selector is None:
        raise InputError(f"method {method.name} does not select by a criterion")
    if custom.among is not None and not method.takes_gaps:
        raise InputError(f"method {method.name} chooses among all nodes: use refined or random")
    if batch is not None:
        batch = int(batch) if batch >= 1 else max(round(batch * total), 1)
    first = None if custom.mask is None else space.nodes.count(custom.mask)
    budget = Budget.of(total, count or settings.count(total), batch, first)
    return load(method.start)(Problem(space, f, settings, budget, custom))


def equation(space: Space, settings: Settings) -> Equation:
    """The equation that decodes the method's mask."""
    if settings.operator is not None:
        return Equation.of(settings.operator)
    return settings.method.decoder(settings.for_area(space.squared_spacing))


def stored(
    space: Space, f: Field, settings: Settings, state: State, progress: Progress = silent
) -> tuple[Equation, Field]:
    """What the method keeps: its decoder, and the values on the mask of its last `state`."""
    decoder, whole = equation(space, settings), without_gaps(space, f)
    optimised = decoder.name in settings.method.optimises and whole is f
    optimised = optimised and not space.nodes.any(space.unreached(state.mask))
    decoder = decoder.tuned(space, whole, state.mask, state.u, optimised)
    if optimised or not settings.tonal:
        return decoder, state.u
    return decoder, optimal_values(decoder.on(space), state.mask, f, state.u, progress=progress)


def decoded(space: Space, f: Field, settings: Settings, state: State) -> Field:
    """The reconstruction from the last `state`, without the rounding of a file."""
    decoder, values = stored(space, f, settings, state)
    return decoder.on(space)(state.mask, values)
