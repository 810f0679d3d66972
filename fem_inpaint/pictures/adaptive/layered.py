"""A mesh and a texture at one Lagrange multiplier, each fitted in turn to the other's residual.

Each order ends in a local minimum: a texture leaves no vertex worth its bits, and a
mesh spends its vertices on stripes and grass. So both orders are tried, and each region starts
from the one that suits it.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fem_inpaint.pictures.adaptive.budget import ByteBudget, vertices_for
from fem_inpaint.pictures.adaptive.delaunay.triangulation import corner_sites
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import VertexImage
from fem_inpaint.pictures.adaptive.goals import Goal, QualityGoal, best_strengths
from fem_inpaint.pictures.adaptive.joint_search import JointSearch
from fem_inpaint.pictures.adaptive.rate_control import SETTLING, THINNING, meet_budget, temperature
from fem_inpaint.pictures.adaptive.strips import Phase
from fem_inpaint.pictures.adaptive.target import Target
from fem_inpaint.pictures.adaptive.texture import payload
from fem_inpaint.pictures.adaptive.texture.cosines import SIDES, owners
from fem_inpaint.pictures.adaptive.texture.layers import MOST_SCALE
from fem_inpaint.pictures.adaptive.texture.search.quantiser import LAMBDA
from fem_inpaint.pictures.adaptive.texture.search.residual import Texture
from fem_inpaint.pictures.adaptive.vertices.payload import pack
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import Comm

_FULL_SHARE = 0.25
"""A mesh with a smaller share of the bytes has less to gain, so it gets fewer trials."""
_FINER_STEP = 1.5
"""A fine mesh may afford a step that is this much finer. It thins fast, but hardly grows back."""
_COARSER_STEP = 0.85
"""The same factor if the final step is given: alone, a mesh keeps more vertices than it should."""
_COARSE_SHARE, _COARSE_LAMBDA = 1 / 16, 4.0
"""The coarse mesh's vertices against a pure mesh's, and its λ against the true one."""
_LOW_THRESHOLD, _HIGH_THRESHOLD = 0.5, 1.5
"""The soft thresholds, in steps, of the texture beside the coarse mesh and the spliced one."""

_CELL = SIDES[0]
_REACH = 5
"""The standard deviation of the Gaussian that averages the costs, in cells."""
_SHRINKAGE = 0.95
"""The share of a vertex's bits that annealing will leave."""


class JointEffort(NamedTuple):
    thinning: int
    alone: int
    """The phases, thinning included, before the fine mesh meets the texture."""
    phases: int
    trials: tuple[float, float]
    """The fewest trials for an image of 256² pixels or more, and for each 256² pixels."""
    surplus: float
    """The vertices to grow, against those that all the bytes would buy."""
    searches: int
    """How often the partition is chosen by true bits, and not by an estimate."""

    def phase(self, search: JointSearch, number: int) -> Phase:
        fewest = 500 * min(search.target.area / 256**2, 1)  # Fewer need no more trials each.
        vertices = len(search.mesh.sites)
        share = vertices / (vertices + len(search.texture.stream))  # A vertex is about a byte.
        trials = search.trials * min(0.4 + 0.6 * share / _FULL_SHARE, 1)
        tries = round(trials / self.phases / max(vertices, fewest))
        mix = THINNING if number < self.thinning else SETTLING
        return Phase(search.lambda_, max(tries, 3), mix, temperature(number, self.phases))


EFFORTS = {
    "fast": JointEffort(2, 3, 6, (3.6e5, 6.5e4), 0.9, 0),
    "normal": JointEffort(4, 7, 18, (3.2e6, 8.5e5), 1.4, 1),
    "max": JointEffort(8, 20, 60, (4e7, 8e6), 2.0, 3),
}


def layered(
    target: Target, goal: Goal, *, effort: str, seed: int, comm: Comm, progress: Progress
) -> bytes | None:
    """The payload that meets `goal`, or None if none was found. Collective."""
    plan, size = EFFORTS[effort], target.area / 256**2
    trials = max(plan.trials[0] * min(size, 1), plan.trials[1] * size)
    search = JointSearch(target, goal, trials, comm, seed)
    progress("growing the mesh", 0.0)
    vertices = _texture_first(search)
    coarse = search.mesh
    progress("growing the mesh", 0.5)
    _mesh_first(search, round(plan.surplus * vertices), plan, progress)
    search.mesh = _spliced(*(_with_texture(search, mesh) for mesh in (search.mesh, coarse)))
    _alternate(search, plan, progress)
    return comm.bcast(_finish(search, plan, progress))  # Processors may differ in their round-off.


def _texture_first(search: JointSearch) -> int:
    """Find the step, and a coarse mesh that ignores stripes. Return the vertices of a pure mesh."""
    target, most_bytes = search.target, search.goal.most_bytes
    search.refine(min(target.area // 1000, vertices_for(target, most_bytes) // 16))
    splits = search.residual().estimated_splits(luma_only=True)
    search.find_step(splits, tolerance=0.1)
    size = min(len(search.texture.stream) + len(search.mesh.sites), most_bytes)
    vertices = min(vertices_for(target, size), target.area // 8)
    for number, heat in enumerate((2.0, 1.0, 0.0)):
        search.subtract(search.residual().thresholded(splits, _LOW_THRESHOLD))
        if number == 0:
            search.refine(round(_COARSE_SHARE * vertices))
            search.requantise()
        phase = Phase(_COARSE_LAMBDA * search.lambda_, 12, SETTLING, heat)
        search.mesh = search.strips.anneal(search.mesh, phase)
    return vertices


def _mesh_first(search: JointSearch, vertices: int, plan: JointEffort, progress: Progress) -> None:
    """Grow a mesh on the whole image past what it will keep, and thin it."""
    search.target.set_planes(search.f)
    search.refine(vertices)
    progress("growing the mesh", 1.0)
    factor = _COARSER_STEP if isinstance(search.goal, QualityGoal) else _FINER_STEP
    search.scale = min(round(factor * search.scale), MOST_SCALE)
    for number in range(plan.alone):
        progress("annealing", number / plan.phases)
        if number >= plan.thinning - 1:
            search.texture = search.residual().coded(search.texture.symbols.splits)
            search.correct_step()
        search.requantise()
        search.mesh = search.strips.anneal(search.mesh, plan.phase(search, number))


def _with_texture(search: JointSearch, mesh: VertexImage) -> tuple[VertexImage, Texture]:
    residual = search.residual(mesh)
    return mesh, residual.coded(residual.estimated_splits(luma_only=True))


def _alternate(search: JointSearch, plan: JointEffort, progress: Progress) -> None:
    """Fit each layer in turn. Soft thresholding at first lets the mesh take over from texture."""
    for number in range(plan.alone, plan.phases):
        progress("annealing", fraction := number / plan.phases)
        residual, splits = search.residual(), search.texture.symbols.splits
        if (number - plan.alone) % 4 == 0:
            splits = residual.estimated_splits(luma_only=True)
        search.texture = residual.coded(splits)
        soft, coded = fraction < 0.7, search.texture.layers.texture
        search.subtract(residual.thresholded(splits, _HIGH_THRESHOLD) if soft else coded)
        search.correct_step()
        if fraction <= 0.6:  # Later, it would undo how the vertices have adapted to their levels.
            search.requantise()
        search.mesh = search.strips.anneal(search.mesh, plan.phase(search, number))
    progress("annealing", 1.0)


def _finish(search: JointSearch, plan: JointEffort, progress: Progress) -> bytes | None:
    """Fix the mesh, and find the best blocks and the step that just meets the goal."""
    progress("meeting the budget", 0.0)
    room = search.goal.most_bytes - 10 - search.target.area // 8192  # For an empty texture.
    if len(pack(search.mesh)) > room:
        budget = ByteBudget(search.target, int(room))
        thinned = meet_budget(budget, search.strips, search.mesh, search.lambda_, progress)
        search.mesh = thinned or search.mesh
    last = search.texture.symbols.splits
    splits = last if plan.searches else search.residual().estimated_splits()
    for _ in range(plan.searches):
        search.find_step(splits, tolerance=0.03)
        splits = search.residual().searched_splits()
    if not search.find_step(splits, tolerance=0.0025, strictly=True):
        return None
    strengths = best_strengths(search.texture.layers, search.f)
    progress("meeting the budget", 1.0)
    return payload.pack(pack(search.mesh), search.scale, strengths, search.texture.stream)


def _spliced(fine: tuple[VertexImage, Texture], coarse: tuple[VertexImage, Texture]) -> VertexImage:
    """The vertices of each mesh in the regions where it is the cheaper.

    No single vertex can tell: each is worth its bits once its neighbours are there. So the two
    meshes get a texture each, and their rate-distortion costs are compared over whole regions.
    """
    saving = _blurred(_cost_map(*coarse) - _cost_map(*fine))
    (mesh, _), (other, _) = fine, coarse
    kept = (saving[_cells(mesh)] > 0) | np.isin(mesh.sites, corner_sites(*mesh.shape[:2]))
    added = saving[_cells(other)] <= 0
    rescaled = np.rint(other.levels[added] * (mesh.divisions / other.divisions)).astype(np.int64)
    sites, first = np.unique(np.append(mesh.sites[kept], other.sites[added]), return_index=True)
    levels = np.concatenate([mesh.levels[kept], rescaled])[first]
    return VertexImage.triangulated(mesh.shape, sites, levels, mesh.divisions)


def _cost_map(mesh: VertexImage, texture: Texture) -> Floats:
    """Squared error + λ × bits in each cell, in squared steps."""
    blocks = texture.layers.blocks
    each = (texture.costs + 3 * LAMBDA) * _CELL**2 / (blocks[:, 2] * blocks[:, 3])
    costs = each[owners(blocks, *texture.layers.cartoon.shape[1:])]
    np.add.at(costs, _cells(mesh), _SHRINKAGE * LAMBDA * 8 * len(pack(mesh)) / len(mesh.sites))
    return costs


def _blurred(costs: Floats) -> Floats:
    """`costs` under a Gaussian. Importing SciPy for it would take a tenth of a `fast` encode."""
    bell = np.exp(-0.5 * np.linspace(-4, 4, 8 * _REACH + 1) ** 2)
    costs = np.pad(costs, 4 * _REACH, "symmetric")
    for axis in (0, 1):
        costs = sliding_window_view(costs, len(bell), axis) @ bell
    return costs


def _cells(mesh: VertexImage) -> tuple[Integers, Integers]:
    y, x = np.divmod(mesh.sites, mesh.shape[1])
    return y // _CELL, x // _CELL
