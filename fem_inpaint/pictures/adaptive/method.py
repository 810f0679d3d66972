"""A pure mesh: grow it past what it may keep, then thin and anneal it.

`adaptive` stops at a budget, and `mesh_at` at a PSNR or at a fixed Lagrange multiplier.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from fem_inpaint.pictures.adaptive.budget import ByteBudget, MeshBudget, PointBudget
from fem_inpaint.pictures.adaptive.delaunay.triangulation import check_extent
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import MOST_DIVISIONS, VertexImage
from fem_inpaint.pictures.adaptive.goals import PsnrGoal, QualityGoal
from fem_inpaint.pictures.adaptive.growth import grow, refined_sites
from fem_inpaint.pictures.adaptive.rate import TYPICAL_VERTEX_BITS
from fem_inpaint.pictures.adaptive.rate_control import (
    EFFORTS,
    Schedule,
    least_lambda,
    meet_budget,
    resized,
)
from fem_inpaint.pictures.adaptive.strips import Strips
from fem_inpaint.pictures.adaptive.target import Target
from fem_inpaint.pictures.adaptive.texture.search.quantiser import lambda_at
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.runtime.ranks import Comm, on_root

_DECIBELS_A_NEPER = 4.5
"""About the gain in PSNR from e times the vertices."""
_LEAST_SLOPE, _LEAST_MARGIN = 0.4, -1.0
"""Greedy growth goes on down to this share of λ, or up to this margin over the PSNR, in dB.
Annealing gains much on it, and removes vertices more readily than it adds them."""
_CLOSE_ENOUGH = 0.004  # An excess: about that share of the vertices.


def adaptive(
    pixels: Floats,
    *,
    max_bytes: int | None = None,
    points: int | None = None,
    bits: int = 8,
    effort: str = "normal",
    seed: int = 0,
    comm: Comm,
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
    image = _annealed(budget, strips, image, schedule, excess, progress)
    fitting = meet_budget(budget, strips, image, schedule.lambda_, progress)
    result = on_root(comm, partial(budget.completed, image.sites, fitting))
    progress("meeting the budget", 1.0)
    return result


def _annealed(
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


def _first_lambda(errors: list[float], added: int) -> float:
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
    lambda_ = max(_first_lambda(errors, plenty - enough), least_lambda(budget))
    return rounded(budget.divisions(lambda_, enough)), lambda_


def _requantised(budget: MeshBudget, image: VertexImage, lambda_: float) -> VertexImage:
    """`image`, projected anew if λ calls for a clearly different quantiser step."""
    count = len(image.sites)
    divisions = budget.divisions(lambda_, min(count, budget.vertices or count))
    close = abs(math.log(divisions / image.divisions)) < 0.06 and divisions < budget.finest
    if close or divisions == image.divisions:
        return image
    return budget.target.projection(image.sites, divisions)


def mesh_at(
    target: Target,
    goal: PsnrGoal | QualityGoal,
    *,
    effort: str,
    seed: int,
    comm: Comm,
    progress: Progress,
) -> VertexImage | None:
    """The mesh that meets `goal`, or None if no mesh does. Collective."""
    progress("growing the mesh", 0.0)
    image, lambda_ = on_root(comm, partial(_greedy_mesh, target, goal))
    budget = ByteBudget(target, 2**62)
    budget.vertices = 0  # Unknown.
    schedule = Schedule(budget, EFFORTS[effort], max(lambda_, least_lambda(budget)))
    strips = Strips(target, budget.rate, comm, seed)
    if isinstance(goal, QualityGoal):  # With no excess, λ stays as it is.
        schedule.lambda_ = schedule.mean_lambda
        return _annealed(budget, strips, image, schedule, lambda _: 0.0, progress)

    def excess(mesh: VertexImage) -> float:
        return on_root(comm, lambda: goal.margin(mesh.render())) / _DECIBELS_A_NEPER

    image = _annealed(budget, strips, image, schedule, excess, progress)
    reached, strength, damping, quota = None, 1.0, 1.0, 0
    for attempt in range(16):
        progress("meeting the budget", 1 - 0.7**attempt)
        spare = excess(image)
        damping /= 2 if quota * spare > 0 else 1  # The last change went too far.
        quota = math.ceil(damping * (_CLOSE_ENOUGH / 2 - spare) * len(image.sites))
        if spare >= 0:
            reached = image
            if spare < _CLOSE_ENOUGH or quota == 0:
                break
        image, strength = resized(strips, image, schedule.lambda_, quota, strength)
    return reached or on_root(comm, partial(_finer, budget, image, goal))


def _greedy_mesh(target: Target, goal: PsnrGoal | QualityGoal) -> tuple[VertexImage, float]:
    """A greedy mesh of several times the vertices that annealing will keep, and a guess at λ."""
    sites, added, totals = grow(target, target.corners, target.area // 2000), 0, [0.0, 0.0]
    while True:
        image = target.projection(sites, MOST_DIVISIONS)
        errors = target.squared_errors(image)
        totals.append(float(errors.sum()))
        lambda_ = _first_lambda(totals[-3:], added)
        if isinstance(goal, QualityGoal):
            slope, lambda_ = lambda_, lambda_at(target.channels, goal.scale)
            enough = slope < _LEAST_SLOPE * lambda_
        else:
            enough = goal.margin(image.render()) > _LEAST_MARGIN
        if len(sites) == target.area or (enough and len(totals) >= 5):
            return image, lambda_
        sites = refined_sites(image, errors, len(sites) // 2)
        added = len(sites) - len(image.sites)


def _finer(budget: ByteBudget, image: VertexImage, goal: PsnrGoal) -> VertexImage | None:
    """The first projection that reaches `goal`: with ever finer steps, then on all pixels."""
    for sites in (image.sites, np.arange(budget.target.area)):
        rounded = budget.target.quantiser(sites)
        if goal.margin(rounded(budget.finest).render()) >= 0:
            steps = np.geomspace(image.divisions, budget.finest, 40).round().astype(int)
            fits = map(rounded, steps.tolist())
            return next(fit for fit in fits if goal.margin(fit.render()) >= 0)
    return None
