"""One phase of annealing, shared among ranks by strips of rows.

Every rank holds the whole triangulation and edits only triangles that lie within its strip.
The triangles between strips stay as they are, so the ranks' gains add up exactly and their
vertices unite into one Delaunay mesh. The strips shift from phase to phase: no seam forms.
"""

import math
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from fem_inpaint.pictures.adaptive.annealing import Sweep, sweep
from fem_inpaint.pictures.adaptive.delaunay.halfedges import UNUSED
from fem_inpaint.pictures.adaptive.delaunay.moments import all_moments
from fem_inpaint.pictures.adaptive.delaunay.stack import empty_stack, filled_stack
from fem_inpaint.pictures.adaptive.delaunay.triangulation import triangulate
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import VertexImage
from fem_inpaint.pictures.adaptive.energy import Fit
from fem_inpaint.pictures.adaptive.proposals import EditMix
from fem_inpaint.pictures.adaptive.rate import RateModel
from fem_inpaint.pictures.adaptive.tabu import empty_tabu, inherit
from fem_inpaint.pictures.adaptive.target import Target
from fem_inpaint.runtime.arrays import Booleans, Integers
from fem_inpaint.runtime.ranks import from_all
from fem_inpaint.runtime.simd import LANES

# In a smaller strip too many of the triangles would be shared with the next.
_FEWEST_VERTICES, _FEWEST_ROWS = 400, 16
_TRIALS_IN_A_ROW = 12
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Phase:
    lambda_: float
    """The Lagrange multiplier λ: the squared error that one bit is worth."""
    tries: int
    """Proposals for each vertex."""
    mix: EditMix
    temperature: float = 0.0
    """The temperature, in bits."""
    penalty: float = 0.0
    """Bits added to the cost of each vertex."""
    quota: int | None = None
    """A net gain in vertices at which to stop early."""


class Strips:
    """The annealing of one image by the ranks of `comm`."""

    def __init__(self, target: Target, rate: RateModel, comm: MPI.Intracomm, seed: int) -> None:
        self._target, self._rate, self.comm = target, rate, comm
        self._random = np.random.SeedSequence([seed, comm.rank]).generate_state(1, np.uint64)
        self._shift = 0.0
        self._last_tabu = np.empty(0, np.int64), empty_tabu(0)

    def anneal(self, image: VertexImage, phase: Phase) -> VertexImage:
        """`image` after `phase`. Collective."""
        self._shift += _GOLDEN
        strips, rank = self._count(image), self.comm.rank
        own: tuple[Integers, ...] = image.sites[:0], image.levels[:0], empty_tabu(0)
        if rank < strips:
            rows = self._strip_of_rows(image, strips) == rank
            share = math.inf if phase.quota is None else (phase.quota + rank) // strips
            own = self._vertices_in(rows, *self._sweeps(image, phase, rows, share))
        sites, levels, tabu = map(np.concatenate, zip(*from_all(self.comm, own), strict=True))
        self._last_tabu, order = (sites, tabu), np.argsort(sites)
        return VertexImage.triangulated(image.shape, sites[order], levels[order], image.divisions)

    def _count(self, image: VertexImage) -> int:
        height, width, _ = image.shape
        most = min(len(image.sites) // _FEWEST_VERTICES, height // _FEWEST_ROWS)
        return 1 if width == 1 else max(min(self.comm.size, most), 1)

    def _strip_of_rows(self, image: VertexImage, strips: int) -> Integers:
        """The strip of each row, for equal numbers of vertices. One strip wraps round."""
        height, width, _ = image.shape
        above = np.searchsorted(image.sites, width * np.arange(max(height, 2)))
        return (strips * above / len(image.sites) + self._shift % 1).astype(int) % strips

    def _sweeps(
        self, image: VertexImage, phase: Phase, rows: Booleans, quota: float
    ) -> tuple[Fit, Integers]:
        """The fit and the tabu list that `phase` leaves."""
        fit, vacant = self._editable(image)
        mesh = fit.mesh._replace(vertices=fit.mesh.vertices.copy(), edges=fit.mesh.edges.copy())
        trial = Fit(mesh, fit.levels.copy(), fit.moments.copy())
        energy = self._rate.energy(self._target, image.divisions, phase.lambda_, phase.penalty)
        tabu = empty_tabu(len(fit.levels))
        if not phase.penalty:  # A penalty is meant to let rejected edits through.
            inherit(tabu, image.sites, *self._last_tabu)
        # A few trials in a row at each vertex find its pixels in the processor's cache.
        sweeps = math.ceil(phase.tries / _TRIALS_IN_A_ROW)
        state = Sweep(
            sums=self._target.sums,
            rows=rows,
            mix=phase.mix,
            bit=phase.lambda_ * image.divisions**2,
            temperature=phase.temperature,
            tries=round(phase.tries / sweeps),
            tabu=tabu,
            vacant=vacant,
            ring=empty_stack(len(fit.levels)),
            random=self._random,
        )
        for _ in range(sweeps):
            quota -= sweep(fit, trial, energy, state, float(quota))
        return fit, tabu

    def _editable(self, image: VertexImage) -> tuple[Fit, Integers]:
        """The fit, with room to grow, and the stack of its unused vertices."""
        room = len(image.sites) // 8 + 8
        mesh = triangulate(image.sites, *image.shape[:2], room)
        levels = np.zeros((len(mesh.vertices), LANES))
        levels[: len(image.sites), : image.shape[2]] = image.levels
        vacant = filled_stack(len(levels), np.flatnonzero(mesh.vertices["spoke"] == UNUSED))
        return Fit(mesh, levels, all_moments(mesh, self._target.sums)), vacant

    def _vertices_in(self, rows: Booleans, fit: Fit, tabu: Integers) -> tuple[Integers, ...]:
        """The sites, levels and tabu entries of the vertices in `rows`."""
        vertices, target = fit.mesh.vertices[:-1], self._target
        x, y = vertices["x"], vertices["y"]
        inside = rows[y] & (x < target.width) & (y < target.height)
        kept = np.flatnonzero(inside & (vertices["spoke"] != UNUSED))
        levels = fit.levels[kept, : target.channels].astype(np.int64)
        return (y * target.width + x)[kept], levels, tabu[kept]
