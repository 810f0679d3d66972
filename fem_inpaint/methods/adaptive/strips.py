"""One phase of annealing, shared among ranks by strips of rows.

Every rank holds the whole triangulation and edits only triangles that lie within its strip.
The triangles between strips stay as they are, so the ranks' gains add up exactly and their
vertices unite into one Delaunay mesh. The strips shift from phase to phase: no seam forms.
"""

from mpi4py import MPI

import math

import numpy as np

from fem_inpaint.mesh.delaunay import triangulate
from fem_inpaint.mesh.halfedges import UNUSED
from fem_inpaint.mesh.stack import END, empty_stack
from fem_inpaint.mesh.vertex_image import VertexImage
from fem_inpaint.methods.adaptive.annealing import Search, sweep
from fem_inpaint.methods.adaptive.energy import Energy, Fit
from fem_inpaint.methods.adaptive.moments import all_moments
from fem_inpaint.methods.adaptive.rate import P
from fem_inpaint.methods.adaptive.target import Target
from fem_inpaint.runtime.arrays import Booleans, Integers

_FEWEST_IN_STRIP = 400
_THINNEST_STRIP = 16


class Strips:
    def __init__(self, target: Target, comm: MPI.Intracomm, seed: int) -> None:
        self._target, self._comm = target, comm
        self._random = np.random.SeedSequence([seed, comm.rank]).generate_state(1, np.uint64)
        self._phase = 0

    def anneal(
        self,
        image: VertexImage,
        energy: Energy,
        temperature: float,
        hope: float,
        tries: int,
        goal: float = math.inf,
    ) -> VertexImage:
        self._phase += 1
        rows = self._own_rows(image, whole=goal != math.inf)
        sites, levels = image.sites[:0], image.levels[:0]
        if rows.any():
            fit, vacant = self._fit(image)
            trial = Fit(
                fit.mesh._replace(vertices=fit.mesh.vertices.copy(), edges=fit.mesh.edges.copy()),
                fit.levels.copy(),
                fit.moments.copy(),
            )
            each = min(tries, int(P["tries"]))
            search = Search(
                self._target.sums,
                rows,
                temperature,
                hope,
                each,
                vacant,
                empty_stack(len(fit.levels)),
                self._random,
                np.array([P[k] for k in ("die", "born", "jump", "one", "star")]),
            )
            for _ in range(round(tries / each)):
                goal -= sweep(fit, trial, energy, search, float(goal))
                if goal == 0:
                    break
            sites, levels = self._vertices_in(fit, rows)
        sites, levels = map(
            np.concatenate, zip(*self._comm.allgather((sites, levels)), strict=True)
        )
        order = np.argsort(sites)
        return VertexImage.triangulated(image.shape, sites[order], levels[order], image.divisions)

    def _own_rows(self, image: VertexImage, whole: bool) -> Booleans:
        height, width, _ = image.shape
        most = min(len(image.sites) // _FEWEST_IN_STRIP, height // _THINNEST_STRIP)
        strips = 1 if whole or width == 1 else max(min(self._comm.size, most), 1)
        above = np.searchsorted(image.sites, width * np.arange(max(height, 2))) / len(image.sites)
        shift = self._phase * (math.sqrt(5) - 1) / 2
        return np.floor(strips * above + shift) % strips == self._comm.rank

    def _fit(self, image: VertexImage) -> tuple[Fit, Integers]:
        room = len(image.sites) // 4 + 8
        mesh = triangulate(image.sites, *image.shape[:2], room)
        levels = np.zeros((len(mesh.vertices), image.shape[2]), np.int64)
        levels[: len(image.sites)] = image.levels
        slots = len(levels) - 1
        vacant = empty_stack(slots)
        vacant[slots - room : slots] = [END, *range(slots - room, slots - 1)]
        vacant[END] = slots - 1
        return Fit(mesh, levels, all_moments(mesh, self._target.sums)), vacant

    def _vertices_in(self, fit: Fit, rows: Booleans) -> tuple[Integers, Integers]:
        vertices, target = fit.mesh.vertices[:-1], self._target
        x, y = vertices["x"], vertices["y"]
        kept = (vertices["spoke"] != UNUSED) & rows[y] & (x < target.width) & (y < target.height)
        return (y * target.width + x)[kept], fit.levels[:-1][kept]
