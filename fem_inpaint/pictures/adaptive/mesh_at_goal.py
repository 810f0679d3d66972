"""A pure mesh for a PSNR or for a fixed Lagrange multiplier, in one run of the annealing."""

import math
from functools import partial

import numpy as np

from fem_inpaint.pictures.adaptive.budget import ByteBudget
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import MOST_DIVISIONS, VertexImage
from fem_inpaint.pictures.adaptive.goals import PsnrGoal, QualityGoal
from fem_inpaint.pictures.adaptive.growth import grow, refined_sites
from fem_inpaint.pictures.adaptive.method import annealed, first_lambda
from fem_inpaint.pictures.adaptive.rate_control import resized
from fem_inpaint.pictures.adaptive.schedule import EFFORTS, Schedule, least_lambda
from fem_inpaint.pictures.adaptive.strips import Strips
from fem_inpaint.pictures.adaptive.target import Target
from fem_inpaint.pictures.adaptive.texture.search.quantiser import lambda_at
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import Comm, on_root

_DECIBELS_A_NEPER = 4.5
"""About the gain in PSNR from e times the vertices."""
_LEAST_SLOPE, _LEAST_MARGIN = 0.4, -1.0
"""Greedy growth goes on down to this share of λ, or up to this margin over the PSNR, in dB.
Annealing gains much on it, and removes vertices more readily than it adds them."""
_CLOSE_ENOUGH = 0.004  # An excess: about that share of the vertices.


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
    image, lambda_ = on_root(comm, partial(_initial_mesh, target, goal))
    budget = ByteBudget(target, 2**62)
    budget.vertices = 0  # Unknown.
    schedule = Schedule(budget, EFFORTS[effort], max(lambda_, least_lambda(budget)))
    strips = Strips(target, budget.rate, comm, seed)
    if isinstance(goal, QualityGoal):  # With no excess, λ stays as it is.
        schedule.lambda_ = schedule.mean_lambda
        return annealed(budget, strips, image, schedule, lambda _: 0.0, progress)

    def excess(mesh: VertexImage) -> float:
        return on_root(comm, lambda: goal.margin(mesh.render())) / _DECIBELS_A_NEPER

    image = annealed(budget, strips, image, schedule, excess, progress)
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


def _initial_mesh(target: Target, goal: PsnrGoal | QualityGoal) -> tuple[VertexImage, float]:
    """A greedy mesh of several times the vertices that annealing will keep, and a guess at λ."""
    sites, added, totals = grow(target, target.corners, target.area // 2000), 0, [0.0, 0.0]
    while True:
        image = target.projection(sites, MOST_DIVISIONS)
        errors = target.squared_errors(image)
        totals.append(float(errors.sum()))
        lambda_ = first_lambda(totals[-3:], added)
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
