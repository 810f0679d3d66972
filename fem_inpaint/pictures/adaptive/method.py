"""Grow a mesh past the budget, then thin and anneal it until it meets the budget."""

import math
from collections.abc import Callable
from functools import partial

from mpi4py import MPI

from fem_inpaint.pictures.adaptive.budget import ByteBudget, MeshBudget, PointBudget
from fem_inpaint.pictures.adaptive.delaunay.triangulation import check_extent
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import MOST_DIVISIONS, VertexImage
from fem_inpaint.pictures.adaptive.growth import grow
from fem_inpaint.pictures.adaptive.rate import TYPICAL_VERTEX_BITS
from fem_inpaint.pictures.adaptive.rate_control import meet_budget
from fem_inpaint.pictures.adaptive.schedule import EFFORTS, Schedule, least_lambda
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
    effort: str = "normal",
    seed: int = 0,
    comm: MPI.Intracomm,
    progress: Progress = silent,
) -> VertexImage:
    """Fit `pixels`, of shape (H, W, C) and the same on every rank, by a Delaunay P1 mesh.

    The result packs into at most `max_bytes`, or else has exactly `points` vertices with
    values of `bits` bits. Collective over `comm`; every rank returns it.
    """
    check_extent(*pixels.shape[:2])
    budget: MeshBudget
    if max_bytes is not None and points is None:
        budget = ByteBudget(Target(pixels, overshoot=True), max_bytes)
    elif points is not None and max_bytes is None:
        budget = PointBudget(pixels, points, bits)
    else:
        raise InputError("the adaptive method takes either a number of bytes or of points")
    if trivial := on_root(comm, budget.trivial_fit):
        return trivial

    def excess(image: VertexImage) -> float:
        return math.log(budget.size(image) / budget.limit)

    image, lambda_ = on_root(comm, partial(_initial_mesh, budget, progress))
    strips = Strips(budget.target, budget.rate, comm, seed)
    schedule = Schedule(budget, EFFORTS[effort], lambda_, excess(image))
    image = annealed(budget, strips, image, schedule, excess, progress)
    fitting = meet_budget(budget, strips, image, schedule.lambda_, progress)
    result = on_root(comm, partial(budget.completed, image.sites, fitting))
    progress("meeting the budget", 1.0)
    return result


def annealed(
    budget: MeshBudget,
    strips: Strips,
    image: VertexImage,
    schedule: Schedule,
    excess: Callable[[VertexImage], float],
    progress: Progress,
) -> VertexImage:
    """`image` after all phases of the `schedule`, whose λ follows the `excess`. Collective."""
    while schedule.fraction < 1:
        progress("annealing", schedule.fraction)
        if schedule.may_requantise:
            image = on_root(strips.comm, partial(_requantised, budget, image, schedule.mean_lambda))
        image = strips.anneal(image, schedule.phase(budget.vertices or len(image.sites)))
        schedule.advance(excess(image))
    progress("annealing", 1.0)
    return image


def first_lambda(errors: list[float], added: int) -> float:
    """A guess at λ from the `errors` of three greedy meshes. The last has `added` more vertices."""
    # λ is the slope of the rate-distortion curve: the error that the last vertices removed, per
    # bit. On a drawing they may remove none, and then the error of a coarser mesh gives the scale.
    gain = max(errors[1] - errors[2], errors[0] / 100)
    return 0.7 * gain / (TYPICAL_VERTEX_BITS * max(added, 1))


def _initial_mesh(budget: MeshBudget, progress: Progress) -> tuple[VertexImage, float]:
    """A mesh of twice the vertices that the budget buys, and a first guess at λ."""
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
    lambda_ = max(first_lambda(errors, plenty - enough), least_lambda(budget))
    return rounded(budget.divisions(lambda_, enough)), lambda_


def _requantised(budget: MeshBudget, image: VertexImage, lambda_: float) -> VertexImage:
    """`image`, projected anew if λ calls for a clearly different quantiser step."""
    count = len(image.sites)
    divisions = budget.divisions(lambda_, min(count, budget.vertices or count))
    close = abs(math.log(divisions / image.divisions)) < 0.06 and divisions < budget.finest
    if close or divisions == image.divisions:
        return image
    return budget.target.projection(image.sites, divisions)
