"""Grow a mask, and improve it by exchanging nodes, always with its least-squares values."""

from collections.abc import Iterator

from fem_inpaint.core.algorithms.state import State
from fem_inpaint.core.selection.criteria import local_error
from fem_inpaint.core.selection.threshold import largest
from fem_inpaint.core.space.pixel_space import PixelSpace
from fem_inpaint.pictures.masks.run import Problem, Run
from fem_inpaint.pictures.refined.exchange import densify, thin, typical
from fem_inpaint.pictures.refined.least_squares import Plate
from fem_inpaint.pictures.refined.moves import Relocation
from fem_inpaint.pictures.refined.schedule import EFFORTS, MOST_COLD_ROUNDS, schedule
from fem_inpaint.pictures.refined.sites import sites_with
from fem_inpaint.runtime.arrays import Field
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.lazy import load

_NEIGHBOURS = 14
_SEARCH_RTOL = 3e-2
_FINAL_RTOL = 1e-5
_SEARCHES = {
    "biharmonic": "pictures.refined.frozen.bending:BendingSearch",
    "eed": "pictures.refined.frozen.directed:DirectedSearch",
}


def refined(
    space: PixelSpace, f: Field, count: int, *, effort: str = "normal", seed: int = 0
) -> Iterator[State]:
    """A mask of `count` nodes, and the inpainting from it that is closest to `f`.

    `f` has the shape (channels, nodes). Only the last state's u is fully converged.
    """
    nodes = space.nodes
    first_size, plan = schedule(nodes.total, count, effort)
    if count == nodes.total:
        yield State(1, f, ~space.empty_mask())
        return
    plate, relocate = Plate(space, f, rtol=_SEARCH_RTOL), Relocation(space, count, seed)
    mask = largest(nodes, nodes.uniform(seed, 0), first_size)
    unit, before = 0.0, 0.0  # The unit of temperature is what a typical node is worth.
    for n, step in enumerate(plan, start=1):
        u = plate.pin(mask)
        yield State(n, u, mask)
        optional = n > len(plan) - MOST_COLD_ROUNDS
        if optional and plate.distance * 10 ** (EFFORTS[effort].worthwhile / 20) >= before:
            break
        before = plate.distance
        new = densify(space, mask, plate.w, plate.error, step.added, luck=nodes.uniform(seed, n))
        grown = mask | new
        sites = sites_with(space, grown, plate.flux(u, grown) * mask[grown], plate.w, _NEIGHBOURS)
        worth = relocate(sites, plate.w, step.heat * unit, step.sweeps)
        mask, unit = thin(space, sites, worth, step.kept), typical(space, sites, worth)
    plate.tighten(_SEARCH_RTOL / _FINAL_RTOL)
    yield State(n + 1, plate.pin(mask), mask)


def start(problem: Problem) -> Run:
    space, f, settings, budget, _ = problem
    if not isinstance(space, PixelSpace):
        raise InputError("method refined works on images, not on a given mesh")
    if settings.operator not in (None, "laplace"):
        search = load(_SEARCHES[settings.operator])(
            space, f, budget.count, settings.effort, settings.seed
        )
        return Run(search.states(), len(search.plan) + 1, local_error(f))
    states = refined(space, f, budget.count, effort=settings.effort, seed=settings.seed)
    rounds = schedule(budget.total, budget.count, settings.effort)[1]
    return Run(states, len(rounds) + 1, local_error(f))
