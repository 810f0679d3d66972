"""Grow a mesh past the budget, then thin and anneal it until it meets the budget."""

from mpi4py import MPI

import math
from collections.abc import Callable

import numpy as np

from fem_inpaint.image import colour
from fem_inpaint.mesh.delaunay import check_extent, corner_sites
from fem_inpaint.mesh.vertex_image import MOST_DIVISIONS, VertexImage
from fem_inpaint.methods.adaptive.growth import grow
from fem_inpaint.methods.adaptive.rate import P, coded_energy, counted_energy
from fem_inpaint.methods.adaptive.strips import Strips
from fem_inpaint.methods.adaptive.target import Target
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.progress import Progress, silent
from fem_inpaint.runtime.ranks import on_root

LOG = []


def smallest(pixels: Floats) -> VertexImage:
    """A flat picture of the mean. Its payload is the least that `adaptive` accepts."""
    height, width, channels = pixels.shape
    check_extent(height, width)
    sites, divisions = corner_sites(height, width), 5
    mean = np.rint(divisions * colour.to_components(pixels.mean(axis=(0, 1)))).astype(np.int64)
    levels = np.tile(mean, (len(sites), 1))
    return VertexImage.triangulated((height, width, channels), sites, levels, divisions)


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
    best = smallest(pixels)
    target = Target(pixels, overshoot=points is None)
    if points is None:
        budget, size, model = max_bytes, size_of, coded_energy
        count = 8 * budget / (8 + 2 * target.channels)
    else:
        budget, size, model = points, lambda image: len(image.sites), counted_energy
        count = points
    if size(best) > budget:
        raise InputError(f"the budget is too small: the least is {size(best)}")
    count = min(max(int(P["over"] * count), len(best.sites)), target.area)
    sites = on_root(comm, lambda: grow(target, best.sites, count, progress))
    image = target.projection(sites, MOST_DIVISIONS)
    price = (
        P["price"]
        * max(target.squared_errors(image).sum(), 1e-6 * target.area)
        / (10 * count / P["over"])
    )
    strips = Strips(target, comm, seed)
    phases = int(P["phases"])
    trials = (
        P["trials"] * {"fast": 1, "normal": 8, "max": 40}[effort] * (target.area / 65536) ** 0.75
    )
    tries = int(np.clip(trials / phases / (count / P["over"]), 4, 1000))
    excess = 0.0
    LOG.clear()
    for phase in range(phases):
        t = phase / (phases - 1)
        progress("annealing", t)
        if t <= P["freeze"]:
            step = math.sqrt(
                P["step"] * price / target.weights[0] * len(image.sites) / (target.area / 2)
            )
            divisions = 2**bits - 1 if points else min(max(round(1 / step), 1), MOST_DIVISIONS)
            if abs(math.log(divisions / image.divisions)) > 0.06:
                image = target.projection(image.sites, divisions)
        if phase == 0:
            first = size(image) / budget
        unit = price * image.divisions**2
        temperature = unit * (P["cold"] + (P["hot"] - P["cold"]) * (1 - t) ** P["curve"])
        image = strips.anneal(
            image, model(target, image.divisions, price, 0.0), temperature, P["hope"] * unit, tries
        )
        aim = budget * first ** max(1 - (t + 1 / phases) / P["thin"], 0)
        s = size(image)
        previous, excess = excess, math.log(s / aim)
        LOG.append((phase, s, len(image.sites), image.divisions, round(price * 255**2, 1)))
        price *= math.exp(np.clip(P["gain"] * excess + P["damp"] * (excess - previous), -0.5, 0.5))
    force = 1.0
    for attempt in range(30):
        unit = price * image.divisions**2
        surplus = size(image) - budget
        if surplus <= 0 and (attempt > 0 or size(best) < size(image)):
            best = image
            if attempt > 0 and (surplus >= -0.002 * budget * (points is None) or attempt > 8):
                break
        goal = math.floor(-surplus * len(image.sites) / size(image)) if attempt else math.inf
        if goal == 0:
            break
        before = len(image.sites)
        image = strips.anneal(
            image,
            model(target, image.divisions, price, -math.copysign(force, goal) * (attempt > 0)),
            0.0,
            P["hope"] * unit,
            8,
            goal,
        )
        if attempt and len(image.sites) - before != goal:
            force *= 2
        LOG.append((attempt, size(image), len(image.sites), force))
    if points and len(best.sites) < points:
        best = target.projection(grow(target, best.sites, points), 2**bits - 1)
    return best
