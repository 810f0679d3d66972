"""The paper's algorithms, each given the solver and the criterion that it calls for."""

from functools import partial

from fem_inpaint.core.algorithms import (
    algorithm_1_l2_insta,
    algorithm_2_l2_dec,
    algorithm_3_l2_inc,
    probabilistic,
)
from fem_inpaint.core.algorithms.adjoint import adjoint_criterion
from fem_inpaint.core.algorithms.h1 import h1 as select_once
from fem_inpaint.core.algorithms.linear_filter import gaussian
from fem_inpaint.core.methods.run import Problem, Run
from fem_inpaint.core.methods.settings import Settings
from fem_inpaint.core.operators.heat import HeatStep
from fem_inpaint.core.operators.laplace import Laplace
from fem_inpaint.core.selection.criteria import (
    Criterion,
    curvature,
    local_error,
    topological_gradient,
)
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.progress import Progress, silent

_SPAR_RTOL = 1e-5  # Its solves only rank local errors.


def h1(p: Problem, g: Criterion | None = None) -> Run:
    g = p.custom.criterion or g or curvature(p.space)
    return Run(select_once(p.f, g, p.selector(), p.budget, p.first_state()), 1, g)


def lp_adj(p: Problem) -> Run:
    """Select once, as H1 does, but by the adjoint criterion."""
    heat = HeatStep(p.space, p.settings.alpha, rtol=1e-12)
    return h1(p, partial(adjoint_criterion, heat, p=p.settings.p))


def l2_insta(p: Problem) -> Run:
    if p.custom.mask is not None:
        raise InputError(f"{p.settings.method.name} chooses each mask anew, so it starts from none")
    (heat, g), u0, steps = _heat_and_gradient(p), p.first_state().u, p.settings.steps
    states = algorithm_1_l2_insta.l2_insta(heat, p.f, g, p.selector(), p.budget, u0, steps)
    return Run(states, steps, g, heat)


def l2_dec(p: Problem) -> Run:
    (heat, g), start = _heat_and_gradient(p), p.first_state(full=True)
    states = algorithm_2_l2_dec.l2_dec(heat, p.f, g, p.selector(), p.budget, start)
    return Run(states, len(p.budget.shrinking()), g, heat)


def l2_inc(p: Problem) -> Run:
    heat, g = _heat_and_gradient(p)
    states = algorithm_3_l2_inc.l2_inc(heat, p.f, g, p.selector(), p.budget, p.first_state())
    return Run(states, len(p.budget.growing()), g, heat)


def l2_inc_e(p: Problem) -> Run:
    heat = p.heat_step()
    g = p.custom.criterion or curvature(heat)
    states = algorithm_3_l2_inc.l2_inc_e(heat, p.f, g, p.selector(), p.budget, p.first_state())
    return Run(states, len(p.budget.growing()), g, heat)


def spar(p: Problem) -> Run:
    laplace = Laplace(p.space, rtol=_SPAR_RTOL, solver="jacobi")
    states = probabilistic.spar(laplace, p.f, p.budget, p.first_state(full=True), p.settings.seed)
    return Run(states, len(p.budget.shrinking()), local_error(p.f), laplace)


def dens(p: Problem) -> Run:
    laplace = Laplace(p.space, solver="direct")
    states = probabilistic.dens(laplace, p.f, p.budget, p.first_state(), p.settings.seed)
    return Run(states, len(p.budget.growing()), local_error(p.f), laplace)


def linear(space: Space, f: Field, settings: Settings, progress: Progress = silent) -> Field:
    eta = settings.for_area(space.squared_spacing).eta
    return gaussian(space, f, eta, progress, settings.operator)


def _heat_and_gradient(p: Problem) -> tuple[HeatStep, Criterion]:
    heat = p.heat_step()
    return heat, p.custom.criterion or topological_gradient(heat, p.f)
