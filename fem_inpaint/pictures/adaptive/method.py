"""Grow a mesh past the budget, then thin and anneal it until it meets the budget."""

import math
from collections.abc import Callable
from functools import partial

from mpi4py import MPI

from fem_inpaint.pictures.adaptive.budget import Budget, ByteBudget, PointBudget
from fem_inpaint.pictures.adaptive.delaunay.triangulation import check_extent
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import MOST_DIVISIONS, VertexImage
from fem_inpaint.pictures.adaptive.growth import grow
from fem_inpaint.pictures.adaptive.rate import TYPICAL_VERTEX_BITS
from fem_inpaint.pictures.adaptive.rate_control import land
from fem_inpaint.pictures.adaptive.schedule import EFFORTS, Schedule, cheapest
from fem_inpaint.pictures.adaptive.strips import Strips
from fem_inpaint.pictures.adaptive.target import Target
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.runtime.ranks import on_root


def adaptive(
    pixels: Floats,
    *,
    max_bytes: int | None = None,
    points: int | None = None,
    bits: int = 8,
    size_of: Callable[[VertexImage], int],
    effort: str = "normal",
    seed: int = 0,
    comm: MPI.Intracomm,
    progress: Progress = silent,
) -> VertexImage:
    """Fit `pixels`, of shape (H, W, C) and the same on every rank, by a Delaunay P1 mesh.

    The result has a `size_of` at most `max_bytes`, or else exactly `points` vertices with
    values of `bits` bits. Collective over `comm`; every rank returns it.
    """
    check_extent(*pixels.shape[:2])
    budget: Budget
    if max_bytes is not None and points is None:
        budget = ByteBudget(Target(pixels, overshoot=True), max_bytes, size_of)
    elif points is not None and max_bytes is None:
        budget = PointBudget(pixels, points, bits)
    else:
        raise InputError("the adaptive method takes either a number of bytes or of points")
    if evident := on_root(comm, budget.without_search):
        return evident

    image, price = on_root(comm, partial(_overgrown, budget, progress))
    strips = Strips(budget.target, budget.rate, comm, seed)
    schedule = Schedule(budget, EFFORTS[effort], price, budget.size(image))
    while schedule.fraction < 1:
        progress("annealing", schedule.fraction)
        if schedule.may_requantise:
            image = on_root(comm, partial(_requantised, budget, image, schedule.steady_price))
        image = strips.anneal(image, schedule.phase())
        schedule.advance(budget.size(image))
    progress("annealing", 1.0)
    fitting = land(budget, strips, image, schedule.price, progress)
    result = on_root(comm, partial(budget.completed, image.sites, fitting))
    progress("meeting the budget", 1.0)
    return result


def _overgrown(budget: Budget, progress: Progress) -> tuple[VertexImage, float]:
    """A mesh of twice the vertices that the budget buys, and a guess at the price of a bit."""
    target = budget.target
    enough = max(min(budget.vertices, 3 * target.area // 4), len(target.corners))
    plenty = min(2 * enough, target.area)

    def report(count: int) -> None:
        progress("growing the mesh", 0.9 * math.sqrt(count / plenty))

    sites, errors = target.corners, []
    for count in (enough // 4, enough, plenty):
        sites = grow(target, sites, count, report)
        rounded = target.quantiser(sites)
        errors.append(float(target.squared_errors(rounded(MOST_DIVISIONS)).sum()))
    progress("growing the mesh", 1.0)
    # A bit is worth about what the last vertices gained with each of theirs. On a drawing they
    # may gain nothing, and then the error of a coarser mesh gives the scale.
    gain = max(errors[1] - errors[2], errors[0] / 100)
    price = max(0.7 * gain / (TYPICAL_VERTEX_BITS * max(plenty - enough, 1)), cheapest(budget))
    return rounded(budget.divisions(price, enough)), price


def _requantised(budget: Budget, image: VertexImage, price: float) -> VertexImage:
    """`image`, projected anew if the `price` calls for a clearly different step."""
    divisions = budget.divisions(price, min(len(image.sites), max(budget.vertices, 1)))
    close = abs(math.log(divisions / image.divisions)) < 0.06 and divisions < budget.finest
    if close or divisions == image.divisions:
        return image
    return budget.target.projection(image.sites, divisions)
