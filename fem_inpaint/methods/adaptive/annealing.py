"""Simulated annealing of the vertices: one sweep of Metropolis trials.

There are two copies of the fit. A trial edits one, and the triangles that it changed are then
copied forwards if it is accepted, or back if it is not.
"""

import math
from typing import NamedTuple

from fem_inpaint.delaunay.halfedges import INFINITY, UNUSED, corners, join
from fem_inpaint.delaunay.stack import END, pop, push
from fem_inpaint.methods.adaptive.energy import Energy, Fit, relax, triangle_energy, vertex_energy
from fem_inpaint.methods.adaptive.moments import integrate
from fem_inpaint.methods.adaptive.proposals import Mix, propose, uniform
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers
from fem_inpaint.runtime.kernel import inlined, inner, kernel


class Search(NamedTuple):
    """What a sweep needs beside the fit and its energy."""

    sums: Floats
    """The image's `running_sums`."""
    rows: Booleans
    """A triangle may change only if all its corners lie in these rows."""
    mix: Mix
    temperature: float
    hope: float
    """The most that an edit is expected to gain from relaxing the levels around it."""
    tries: int
    """Trials for each vertex."""
    vacant: Integers
    """A stack of the unused vertices."""
    ring: Integers
    """An empty stack for vertices."""
    random: Integers
    """The state of `uniform`."""


@kernel(_nrt=False)
def sweep(fit: Fit, trial: Fit, energy: Energy, search: Search, goal: float) -> int:
    """Try edits at every vertex. Return the net gain in vertices; stop if it reaches `goal`."""
    last = search.sums.shape[1] - 2, search.sums.shape[0] - 1
    gained = 0
    for vertex in range(len(fit.levels) - 1):
        for _ in range(search.tries):
            if gained == goal or not _is_free(fit, search, vertex):
                break
            vacant = search.vacant[END]
            subject, done = propose(trial.mesh, vertex, vacant, last, search.mix, search.random)
            for channel in range(fit.levels.shape[1]):
                trial.levels[subject, channel] = fit.levels[vertex, channel]
            allowance = -search.temperature * math.log(1 - uniform(search.random))
            if done and _is_acceptable(fit, trial, energy, search, subject, allowance):
                gained += _account(fit, trial, search, subject)
                _copy_changes(trial, fit, trial.mesh.changed, subject)
            else:
                _copy_changes(fit, trial, trial.mesh.changed, subject)
    return gained


@inlined
def _is_free(fit: Fit, search: Search, vertex: int) -> bool:
    """Whether `vertex` is in use, within the rows, and neither infinity nor a phantom."""
    point, (height, columns) = fit.mesh.vertices[vertex], search.sums.shape[:2]
    if vertex == INFINITY or point.spoke == UNUSED:
        return False
    return point.y < height and point.x < columns - 1 and search.rows[point.y]


@inlined
def _is_acceptable(
    fit: Fit, trial: Fit, energy: Energy, search: Search, subject: int, allowance: float
) -> bool:
    """Whether the edit, with its levels relaxed, raises the energy by less than `allowance`."""
    mesh = trial.mesh
    change = vertex_energy(trial, energy, subject) - vertex_energy(fit, energy, subject)
    triangle = mesh.changed[END]
    while triangle != END:
        for corner in corners(mesh, 3 * triangle):
            if corner != INFINITY and not search.rows[mesh.vertices[corner].y]:
                return False
        integrate(mesh, triangle, search.sums, trial.moments)
        change += triangle_energy(trial, energy, triangle) - triangle_energy(fit, energy, triangle)
        triangle = mesh.changed[triangle]
    if _is_free(trial, search, subject):
        change += relax(trial, energy, subject, search.rows)
    if change > allowance + search.hope:
        return False
    return change + _relax_ring(trial, energy, search, subject) < allowance


@inlined
def _relax_ring(trial: Fit, energy: Energy, search: Search, subject: int) -> float:
    """Relax each corner of the changed triangles once, the `subject` last."""
    if _is_free(trial, search, subject):
        push(search.ring, subject)
    triangle = trial.mesh.changed[END]
    while triangle != END:
        for corner in corners(trial.mesh, 3 * triangle):
            if _is_free(trial, search, corner):
                push(search.ring, corner)
        triangle = trial.mesh.changed[triangle]
    change = 0.0
    while search.ring[END] != END:
        change += relax(trial, energy, pop(search.ring), search.rows)
    return change


@inlined
def _account(fit: Fit, trial: Fit, search: Search, subject: int) -> int:
    """Keep the stack of unused vertices true to an accepted edit; return the vertices gained."""
    if fit.mesh.vertices[subject].spoke == UNUSED:
        pop(search.vacant)
        return 1
    if trial.mesh.vertices[subject].spoke == UNUSED:
        push(search.vacant, subject)
        return -1
    return 0


@inner
def _copy_changes(source: Fit, copy: Fit, changed: Integers, subject: int) -> None:
    _copy_vertex(source, copy, subject)
    while changed[END] != END:
        first = 3 * pop(changed)
        for edge in range(first, first + 3):
            origin = source.mesh.edges[edge].origin
            copy.mesh.edges[edge].origin = origin
            join(copy.mesh, edge, source.mesh.edges[edge].twin)
            _copy_vertex(source, copy, origin)
            for column in range(source.moments.shape[1]):
                copy.moments[edge, column] = source.moments[edge, column]


@inlined
def _copy_vertex(source: Fit, copy: Fit, vertex: int) -> None:
    copy.mesh.vertices[vertex] = source.mesh.vertices[vertex]
    for channel in range(source.levels.shape[1]):
        copy.levels[vertex, channel] = source.levels[vertex, channel]
