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
from fem_inpaint.pictures.adaptive.proposals import EditMix, propose, uniform
from fem_inpaint.pictures.adaptive.tabu import is_tabu, record, slot_of
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers
from fem_inpaint.runtime.kernel import inlined, kernel
from fem_inpaint.runtime.simd import LANES, load, store

_RELAXATION_GAIN = 14.0
"""The most bits that an edit is expected to gain from relaxing the levels around it."""


class Sweep(NamedTuple):
    """What a sweep needs beside the fit and its energy."""

    sums: Floats
    """The image's running sums."""
    rows: Booleans
    """A triangle may change only if all its corners lie in these rows."""
    mix: EditMix
    bit: float
    """The energy that a bit costs."""
    temperature: float
    """The temperature, in bits."""
    tries: int
    """Proposals for each vertex."""
    tabu: Integers
    vacant: Integers
    """A stack of the unused vertices."""
    ring: Integers
    """An empty stack for vertices."""
    random: Integers
    """The state of `uniform`."""


@kernel(_nrt=False)
def sweep(fit: Fit, trial: Fit, energy: Energy, state: Sweep, quota: float) -> int:
    """Propose edits at every vertex. Return the net gain in vertices; stop at `quota`."""
    last = state.sums.shape[1] - 2, state.sums.shape[0] - 1
    gained = 0
    for vertex in range(len(fit.levels) - 1):
        point = fit.mesh.vertices[vertex]
        for _ in range(state.tries):
            if gained == quota or not _is_free(point, state):
                break
            vacant = state.vacant[END]
            gain, x, y = propose(fit.mesh, vertex, vacant != END, last, state.mix, state.random)
            slot = slot_of(gain, x - point.x, y - point.y)
            allowed_bits = -state.temperature * math.log(1 - uniform(state.random))
            if is_tabu(state.tabu, vertex, slot, allowed_bits):
                continue

            subject, change = vacant if gain > 0 else vertex, math.inf
            threshold = allowed_bits * state.bit
            store(trial.levels, LANES * subject, load(fit.levels, LANES * vertex))
            if edit(trial.mesh, subject, gain, x, y, vertex):
                cost, limit = gain * energy.vertex_cost, threshold + _RELAXATION_GAIN * state.bit
                change = cost + _change(fit, trial, energy, state, subject, limit - cost)
            accepted = change < threshold
            record(state.tabu, trial.mesh, vertex, slot, change / state.bit, accepted)
            source, copy = fit, trial
            if accepted:
                source, copy, gained = trial, fit, gained + gain
                if gain > 0:
                    pop(state.vacant)
                elif gain < 0:
                    push(state.vacant, subject)
            _copy_changes(source, copy, subject)
    return gained


@inlined
def _is_free(point: Point, state: Sweep) -> bool:
    """Whether a vertex is in use, within the rows, and not a phantom."""
    height, columns, _, _ = state.sums.shape
    inside = point.y < height and point.x < columns - 1
    return point.spoke != UNUSED and inside and state.rows[point.y]


@inlined
def _change(
    fit: Fit, trial: Fit, energy: Energy, state: Sweep, subject: int, limit: float
) -> float:
    """What the edit adds to the energy. Within `limit`, the levels around it are relaxed too."""
    mesh, change = trial.mesh, 0.0
    triangle = mesh.changed[END]
    while triangle != END:
        for corner in corners(mesh, 3 * triangle):
            if corner != INFINITY and not state.rows[mesh.vertices[corner].y]:
                return limit  # Rejected, but tabu only briefly: the strips will shift.
        integrate(mesh, triangle, state.sums, trial.moments)
        change += triangle_energy(trial, energy, triangle) - triangle_energy(fit, energy, triangle)
        triangle = mesh.changed[triangle]
    if _is_free(mesh.vertices[subject], state):
        change += relax(trial, energy, subject, state.rows)
        if change <= limit:
            push(state.ring, subject)
    if change > limit:
        return change
    # Relax each corner of the changed triangles once, the subject last.
    triangle = mesh.changed[END]
    while triangle != END:
        for corner in corners(mesh, 3 * triangle):
            if corner != INFINITY and _is_free(mesh.vertices[corner], state):
                push(state.ring, corner)
        triangle = mesh.changed[triangle]
    while state.ring[END] != END:
        change += relax(trial, energy, pop(state.ring), state.rows)
    return change


@inlined
def _copy_changes(source: Fit, copy: Fit, subject: int) -> None:
    """Copy what the last edit changed. The two fits share their stack of changed triangles."""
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
