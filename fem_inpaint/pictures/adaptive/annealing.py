"""Simulated annealing of the vertices: one sweep of Metropolis trials.

There are two copies of the fit. A trial edits one, and the triangles that it changed are then
copied forwards if it is accepted, or back if it is not.
"""

import math
from typing import NamedTuple

from fem_inpaint.pictures.adaptive.delaunay.halfedges import INFINITY, UNUSED, corners, join
from fem_inpaint.pictures.adaptive.delaunay.moments import COLUMNS, LOAD, integrate
from fem_inpaint.pictures.adaptive.delaunay.predicates import Point
from fem_inpaint.pictures.adaptive.delaunay.stack import END, pop, push
from fem_inpaint.pictures.adaptive.edits import edit
from fem_inpaint.pictures.adaptive.energy import Energy, Fit, relax, triangle_energy
from fem_inpaint.pictures.adaptive.proposals import Mix, propose, uniform
from fem_inpaint.pictures.adaptive.tabu import is_hopeless, record, slot_of
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers
from fem_inpaint.runtime.kernel import inlined, kernel
from fem_inpaint.runtime.simd import LANES, load, store

_HOPE = 14.0
"""The most bits that an edit is expected to gain from relaxing the levels around it."""


class Search(NamedTuple):
    """What a sweep needs beside the fit and its energy."""

    sums: Floats
    """The image's running sums."""
    rows: Booleans
    """A triangle may change only if all its corners lie in these rows."""
    mix: Mix
    bit: float
    """The energy that a bit costs."""
    temperature: float
    """In bits."""
    tries: int
    """Proposals for each vertex."""
    verdicts: Integers
    vacant: Integers
    """A stack of the unused vertices."""
    ring: Integers
    """An empty stack for vertices."""
    random: Integers
    """The state of `uniform`."""


@kernel(_nrt=False)
def sweep(fit: Fit, trial: Fit, energy: Energy, search: Search, goal: float) -> int:
    """Propose edits at every vertex. Return the net gain in vertices; stop if it reaches `goal`."""
    last = search.sums.shape[1] - 2, search.sums.shape[0] - 1
    gained = 0
    for vertex in range(len(fit.levels) - 1):
        point = fit.mesh.vertices[vertex]
        for _ in range(search.tries):
            if gained == goal or not _is_free(point, search):
                break
            vacant = search.vacant[END]
            gain, x, y = propose(fit.mesh, vertex, vacant != END, last, search.mix, search.random)
            slot = slot_of(gain, x - point.x, y - point.y)
            allowed_bits = -search.temperature * math.log(1 - uniform(search.random))
            if is_hopeless(search.verdicts, vertex, slot, allowed_bits):
                continue

            subject, change = vacant if gain > 0 else vertex, math.inf
            allowance = allowed_bits * search.bit
            store(trial.levels, LANES * subject, load(fit.levels, LANES * vertex))
            if edit(trial.mesh, subject, gain, x, y, vertex):
                fee, limit = gain * energy.vertex_cost, allowance + _HOPE * search.bit
                change = fee + _change(fit, trial, energy, search, subject, limit - fee)
            accepted = change < allowance
            record(search.verdicts, trial.mesh, vertex, slot, change / search.bit, accepted)
            source, copy = fit, trial
            if accepted:
                source, copy, gained = trial, fit, gained + gain
                if gain > 0:
                    pop(search.vacant)
                elif gain < 0:
                    push(search.vacant, subject)
            _copy_changes(source, copy, subject)
    return gained


@inlined
def _is_free(point: Point, search: Search) -> bool:
    """Whether a vertex is in use, within the rows, and not a phantom."""
    height, columns, _, _ = search.sums.shape
    inside = point.y < height and point.x < columns - 1
    return point.spoke != UNUSED and inside and search.rows[point.y]


@inlined
def _change(
    fit: Fit, trial: Fit, energy: Energy, search: Search, subject: int, limit: float
) -> float:
    """What the edit adds to the energy. Within `limit`, the levels around it are relaxed too."""
    mesh, change = trial.mesh, 0.0
    triangle = mesh.changed[END]
    while triangle != END:
        for corner in corners(mesh, 3 * triangle):
            if corner != INFINITY and not search.rows[mesh.vertices[corner].y]:
                return limit  # Rejected, but soon forgotten: the strips will shift.
        integrate(mesh, triangle, search.sums, trial.moments)
        change += triangle_energy(trial, energy, triangle) - triangle_energy(fit, energy, triangle)
        triangle = mesh.changed[triangle]
    if _is_free(mesh.vertices[subject], search):
        change += relax(trial, energy, subject, search.rows)
        if change <= limit:
            push(search.ring, subject)
    if change > limit:
        return change
    # Relax each corner of the changed triangles once, the subject last.
    triangle = mesh.changed[END]
    while triangle != END:
        for corner in corners(mesh, 3 * triangle):
            if corner != INFINITY and _is_free(mesh.vertices[corner], search):
                push(search.ring, corner)
        triangle = mesh.changed[triangle]
    while search.ring[END] != END:
        change += relax(trial, energy, pop(search.ring), search.rows)
    return change


@inlined
def _copy_changes(source: Fit, copy: Fit, subject: int) -> None:
    """The two share their stack of changed triangles."""
    copy.mesh.vertices[subject] = source.mesh.vertices[subject]
    store(copy.levels, LANES * subject, load(source.levels, LANES * subject))
    while source.mesh.changed[END] != END:
        first = 3 * pop(source.mesh.changed)
        for edge in range(first, first + 3):
            origin = source.mesh.edges[edge].origin
            copy.mesh.edges[edge].origin = origin
            join(copy.mesh, edge, source.mesh.edges[edge].twin)
            copy.mesh.vertices[origin] = source.mesh.vertices[origin]
            if origin != INFINITY:
                store(copy.levels, LANES * origin, load(source.levels, LANES * origin))
            for start in (COLUMNS * edge, COLUMNS * edge + LOAD):
                store(copy.moments, start, load(source.moments, start))
