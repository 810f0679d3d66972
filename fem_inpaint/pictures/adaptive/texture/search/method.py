"""A mesh and a texture at one price of a bit, each fitted in turn to what the other leaves.

Whichever comes first keeps what it has taken: a texture leaves no vertex worth its bits, and a
mesh spends its vertices on stripes and grass. So both orders are tried, and each region starts
from the one that suits it.
"""

from typing import NamedTuple

from fem_inpaint.pictures.adaptive.budget import ByteBudget, vertices_for
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import VertexImage
from fem_inpaint.pictures.adaptive.rate_control import land
from fem_inpaint.pictures.adaptive.schedule import SETTLING, THINNING
from fem_inpaint.pictures.adaptive.strips import Phase
from fem_inpaint.pictures.adaptive.target import Target
from fem_inpaint.pictures.adaptive.texture import payload
from fem_inpaint.pictures.adaptive.texture.layers import MOST_UNITS
from fem_inpaint.pictures.adaptive.texture.search.aims import Aim, best_strengths
from fem_inpaint.pictures.adaptive.texture.search.regions import spliced
from fem_inpaint.pictures.adaptive.texture.search.residual import Texture
from fem_inpaint.pictures.adaptive.texture.search.state import State
from fem_inpaint.pictures.adaptive.vertices.payload import pack
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import Comm

_HOTTEST = 3.5
_FULL_SHARE = 0.25
"""A mesh with less of the bytes has less to gain, and long trials, so it gets fewer."""
_OPTIMISM = 1.5
"""A fine mesh may afford a step that is this much finer. It thins fast, but hardly grows back."""
_COARSE_SHARE, _COARSE_PRICE = 1 / 16, 4.0
"""The coarse mesh's vertices against a pure mesh's, and its price of a bit against the true one."""
_LOW_THRESHOLD, _HIGH_THRESHOLD = 0.5, 1.5
"""In steps: how much of each coefficient the coarse mesh sees, and the spliced one at first."""


class Effort(NamedTuple):
    thinning: int
    alone: int
    """The phases, thinning included, before the fine mesh meets the texture."""
    phases: int
    trials: tuple[float, float]
    """The least for an image of 256² pixels or more, and the least for each 256² pixels."""
    surplus: float
    """The vertices to grow, against those that all the bytes would buy."""
    searches: int
    """For the blocks by trial, not by estimate."""

    def phase(self, state: State, number: int) -> Phase:
        fewest = 500 * min(state.target.area / 256**2, 1)  # Fewer need no more trials each.
        vertices = len(state.mesh.sites)
        share = vertices / (vertices + len(state.texture.stream))  # A vertex is about a byte.
        trials = state.trials * min(0.4 + 0.6 * share / _FULL_SHARE, 1)
        tries = round(trials / self.phases / max(vertices, fewest))
        mix = THINNING if number < self.thinning else SETTLING
        temperature = _HOTTEST * (1 - number / (self.phases - 1)) ** 1.2
        return Phase(state.price, max(tries, 3), mix, temperature)


EFFORTS = {
    "fast": Effort(2, 3, 6, (3.6e5, 6.5e4), 0.9, 0),
    "normal": Effort(4, 7, 18, (3.2e6, 8.5e5), 1.4, 1),
    "max": Effort(8, 20, 60, (4e7, 8e6), 2.0, 3),
}


def layered(
    target: Target, aim: Aim, *, effort: str, seed: int, comm: Comm, progress: Progress
) -> bytes | None:
    """The payload that meets `aim`, or None if none was found. Collective."""
    plan, scale = EFFORTS[effort], target.area / 256**2
    trials = max(plan.trials[0] * min(scale, 1), plan.trials[1] * scale)
    state = State(target, aim, trials, comm, seed)
    progress("growing the mesh", 0.0)
    vertices = _texture_first(state)
    coarse = state.mesh
    progress("growing the mesh", 0.5)
    _mesh_first(state, round(plan.surplus * vertices), plan, progress)
    state.mesh = spliced(*(_with_texture(state, mesh) for mesh in (state.mesh, coarse)))
    _alternate(state, plan, progress)
    return comm.bcast(_finish(state, plan, progress))  # Processors may differ in their round-off.


def _texture_first(state: State) -> int:
    """Find the step, and a coarse mesh that ignores stripes. Return the vertices of a pure mesh."""
    target, most_bytes = state.target, state.aim.most_bytes
    state.refine(min(target.area // 1000, vertices_for(target, most_bytes) // 16))
    cuts = state.residual().estimated_cuts(luma_only=True)
    state.tune(cuts, tolerance=0.1)
    size = min(len(state.texture.stream) + len(state.mesh.sites), most_bytes)
    vertices = min(vertices_for(target, size), target.area // 8)
    for number, temperature in enumerate((2.0, 1.0, 0.0)):
        state.leave(state.residual().shrunk(cuts, _LOW_THRESHOLD))
        if number == 0:
            state.refine(round(_COARSE_SHARE * vertices))
            state.requantise()
        phase = Phase(_COARSE_PRICE * state.price, 12, SETTLING, temperature)
        state.mesh = state.strips.anneal(state.mesh, phase)
    return vertices


def _mesh_first(state: State, vertices: int, plan: Effort, progress: Progress) -> None:
    """Grow a mesh on the whole image past what it will keep, and thin it."""
    state.target.aim_at(state.f)
    state.refine(vertices)
    progress("growing the mesh", 1.0)
    state.units = min(round(_OPTIMISM * state.units), MOST_UNITS)
    for number in range(plan.alone):
        progress("annealing", number / plan.phases)
        if number >= plan.thinning - 1:
            state.texture = state.residual().coded(state.texture.symbols.cuts)
            state.steer()
        state.requantise()
        state.mesh = state.strips.anneal(state.mesh, plan.phase(state, number))


def _with_texture(state: State, mesh: VertexImage) -> tuple[VertexImage, Texture]:
    residual = state.residual(mesh)
    return mesh, residual.coded(residual.estimated_cuts(luma_only=True))


def _alternate(state: State, plan: Effort, progress: Progress) -> None:
    """At first the mesh sees some of what the texture holds, so that it can take that over."""
    for number in range(plan.alone, plan.phases):
        progress("annealing", fraction := number / plan.phases)
        residual, cuts = state.residual(), state.texture.symbols.cuts
        if (number - plan.alone) % 4 == 0:
            cuts = residual.estimated_cuts(luma_only=True)
        state.texture = residual.coded(cuts)
        soft = fraction < 0.7
        state.leave(
            residual.shrunk(cuts, _HIGH_THRESHOLD) if soft else state.texture.layers.texture
        )
        state.steer()
        if fraction <= 0.6:  # Later, it would undo how the vertices have adapted to their levels.
            state.requantise()
        state.mesh = state.strips.anneal(state.mesh, plan.phase(state, number))
    progress("annealing", 1.0)


def _finish(state: State, plan: Effort, progress: Progress) -> bytes | None:
    """Hold the mesh still, and find the best blocks and the step that just meets the aim."""
    progress("meeting the budget", 0.0)
    room = state.aim.most_bytes - 10 - state.target.area // 8192  # For an empty texture.
    if len(pack(state.mesh)) > room:
        budget = ByteBudget(state.target, int(room), lambda mesh: len(pack(mesh)))
        state.mesh = land(budget, state.strips, state.mesh, state.price, progress) or state.mesh
    cuts = state.texture.symbols.cuts if plan.searches else state.residual().estimated_cuts()
    for _ in range(plan.searches):
        state.tune(cuts, tolerance=0.03)
        cuts = state.residual().tried_cuts()
    met = state.tune(cuts, tolerance=0.0025, strictly=True)
    strengths = best_strengths(state.texture.layers, state.f)
    progress("meeting the budget", 1.0)
    return (
        payload.pack(pack(state.mesh), state.units, strengths, state.texture.stream)
        if met
        else None
    )
