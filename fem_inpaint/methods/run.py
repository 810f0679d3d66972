"""From a row of the table to a running method."""

from collections.abc import Iterator
from dataclasses import dataclass

from fem_inpaint.methods import probabilistic, variational
from fem_inpaint.methods.settings import Settings
from fem_inpaint.methods.state import Budget, State
from fem_inpaint.operators.heat import HeatStep
from fem_inpaint.operators.laplace import Laplace
from fem_inpaint.operators.table import decoder
from fem_inpaint.operators.tonal import optimal_values
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.selection import criteria
from fem_inpaint.selection.criteria import Criterion
from fem_inpaint.selection.density import LAWS
from fem_inpaint.selection.threshold import Selector, Threshold
from fem_inpaint.space.p1 import Field, Space
from fem_inpaint.space.pixel_space import PixelSpace

_SPAR_RTOL = 1e-5  # Its solves only rank local errors.


@dataclass(frozen=True)
class Run:
    """The states of a method, how many there are at most, and what it selects by."""

    states: Iterator[State]
    steps: int
    criterion: Criterion


def start(
    space: Space, f: Field, settings: Settings, count: int, criterion: Criterion | None = None
) -> Run:
    """Set up the method that keeps `count` nodes. `criterion` replaces its own."""
    total, batch = space.nodes.total, settings.batch
    if batch is not None:
        batch = int(batch) if batch >= 1 else max(round(batch * total), 1)
    budget = Budget.of(total, count, batch)
    if settings.method.selection:
        return _by_criterion(space, f, settings, budget, criterion)
    if criterion is not None:
        raise InputError(f"method {settings.method.name} does not select by a criterion")
    return _by_trial(space, f, settings, budget)


def decoding_time(settings: Settings) -> float | None:
    """The length of the heat step that decodes the method's mask; None for Laplace's equation."""
    return settings.steps * settings.alpha if settings.method.algorithm == "l2-insta" else None


def stored_values(
    space: Space, f: Field, settings: Settings, state: State, progress: Progress = silent
) -> Field:
    """What the method keeps on the mask of its last `state`."""
    if not settings.tonal or settings.method.name == "refined":  # Which optimises as it goes.
        return state.u
    decode = decoder(space, decoding_time(settings))
    return optimal_values(decode, state.mask, f, guess=state.u, progress=progress)


def decoded(space: Space, f: Field, settings: Settings, state: State) -> Field:
    """The reconstruction from the last `state`, without the rounding of a file."""
    values = stored_values(space, f, settings, state)
    return decoder(space, decoding_time(settings))(state.mask, values)


def _by_criterion(
    space: Space, f: Field, settings: Settings, budget: Budget, g: Criterion | None
) -> Run:
    algorithm, select = settings.method.algorithm, _selector(space, settings)
    if algorithm == "h1":
        g = g or criteria.curvature(space)
        return Run(variational.h1(f, g, select, budget), 1, g)
    heat = HeatStep(space, settings.alpha)
    if algorithm == "l2-inc-e":
        g = g or criteria.curvature(space)
        return Run(variational.l2_inc_e(heat, f, g, select, budget), len(budget.growing()), g)
    g = g or criteria.topological_gradient(heat, f)
    if algorithm == "l2-inc":
        return Run(variational.l2_inc(heat, f, g, select, budget), len(budget.growing()), g)
    if algorithm == "l2-dec":
        return Run(variational.l2_dec(heat, f, g, select, budget), len(budget.shrinking()), g)
    return Run(variational.l2_insta(heat, f, g, select, budget, settings.steps), settings.steps, g)


def _by_trial(space: Space, f: Field, settings: Settings, budget: Budget) -> Run:
    algorithm, seed, error = settings.method.algorithm, settings.seed, criteria.local_error(f)
    if algorithm == "spar":
        states = probabilistic.spar(
            Laplace(space, rtol=_SPAR_RTOL, solver="jacobi"), f, budget, seed
        )
        return Run(states, len(budget.shrinking()), error)
    if algorithm == "dens":
        states = probabilistic.dens(Laplace(space, solver="direct"), f, budget, seed)
        return Run(states, len(budget.growing()), error)
    if algorithm != "refined" or not isinstance(space, PixelSpace):
        raise InputError(f"method {settings.method.name} works on images, not on a given mesh")
    from fem_inpaint.methods.refined import refined, rounds

    states = refined(space, f, budget.count, effort=settings.effort, seed=seed)
    return Run(states, rounds(budget.total, budget.count, settings.effort), error)


def _selector(space: Space, settings: Settings) -> Selector:
    # Imported on demand, to spare the other methods the start-up time of kernels and trees.
    if settings.method.selection == "halftone":
        from fem_inpaint.selection.halftone import Halftone

        return Halftone(space, LAWS[settings.law])
    if settings.method.selection == "lloyd":
        from fem_inpaint.selection.lloyd import Lloyd

        return Lloyd(space, LAWS[settings.law], settings.seed)
    return Threshold(space)
