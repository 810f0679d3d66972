"""Simulated annealing of the vertices: one sweep of Metropolis trials.

There are two copies of the fit. A trial edits one, and the triangles that it changed are then
copied forwards if it is accepted, or back if it is not.
"""

import math
from typing import NamedTuple

import numpy as np

from fem_inpaint.mesh.halfedges import (
    INFINITY,
    UNUSED,
    HalfEdges,
    corners,
    is_finite,
    join,
    legalise,
    next_spoke,
)
from fem_inpaint.mesh.inner import inlined, inner
from fem_inpaint.mesh.stack import END, pop, push
from fem_inpaint.methods.adaptive.edits import can_slide, insert, remove, slide
from fem_inpaint.methods.adaptive.energy import Energy, Fit, relax, site_energy, triangle_energy
from fem_inpaint.methods.adaptive.moments import integrate
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers
from fem_inpaint.runtime.kernel import kernel


class Search(NamedTuple):
    """What a sweep needs beside the fit and its energy."""

    sums: Floats
    rows: Booleans
    """A triangle may change only if all its corners lie in these rows."""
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
    """The state of the random numbers: one uint64."""
    knobs: Floats


@kernel(_nrt=False)
def sweep(fit: Fit, trial: Fit, energy: Energy, search: Search, goal: float) -> int:
    """Try edits around every vertex; stop early once `goal` vertices are gained, net."""
    gained = 0
    for vertex in range(len(fit.levels) - 1):
        point = fit.mesh.vertices[vertex]
        for _ in range(search.tries):
            if point.spoke == UNUSED or not search.rows[point.y] or _is_phantom(point, search):
                break
            subject, possible = _propose(trial, search, vertex)
            allowance = -search.temperature * math.log(1 - _uniform(search))
            if (
                possible
                and _energy_change(fit, trial, energy, search, subject, allowance) < allowance
            ):
                gained += _account(fit, trial, search, subject)
                _copy_changes(trial, fit, trial.mesh.changed, subject)
                if gained == goal:
                    return gained
            else:
                _copy_changes(fit, trial, trial.mesh.changed, subject)
    return gained


@inlined
def _uniform(search: Search) -> float:
    """Knuth's 64-bit linear congruential generator, in [0, 1)."""
    state = search.random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    search.random[0] = state
    return np.int64(state >> np.uint64(11)) * 2.0**-53


@inlined
def _is_phantom(point, search: Search) -> bool:
    return point.y >= search.sums.shape[0] or point.x >= search.sums.shape[1] - 1


@inlined
def _propose(trial: Fit, search: Search, vertex: int) -> tuple[int, bool]:
    """Make a random edit at `vertex`. Return the vertex edited, and whether there was one."""
    mesh, choice = trial.mesh, _uniform(search)
    height, width = search.sums.shape[0], search.sums.shape[1] - 1
    point = mesh.vertices[vertex]
    dying, born = choice < search.knobs[0], choice > 1 - search.knobs[1]
    if born:
        x, y = _point_of_star(mesh, search, vertex)
    else:
        x, y = _nearby_point(mesh, search, vertex)
    x, y = min(max(x, 0), width - 1), min(max(y, 0), height - 1)
    subject, near = vertex, vertex
    if born:
        subject = search.vacant[END]
        if subject == END:
            return vertex, False
        for channel in range(trial.levels.shape[1]):
            trial.levels[subject, channel] = trial.levels[vertex, channel]
    elif not dying and can_slide(mesh, vertex, x, y, INFINITY):
        slide(mesh, vertex, x, y)
        legalise(mesh)
        return vertex, True
    elif (point.x == 0 or point.x == width - 1) and (point.y == 0 or point.y == height - 1):
        slide(mesh, vertex, point.x, point.y)  # A corner stays, but its levels may improve.
        legalise(mesh)
        return vertex, True
    else:
        near = remove(mesh, vertex)
        legalise(mesh)
        if dying or near == UNUSED:
            return vertex, near != UNUSED
    possible = insert(mesh, subject, x, y, near)
    legalise(mesh)
    return subject, possible


@inlined
def _nearby_point(mesh: HalfEdges, search: Search, vertex: int) -> tuple[int, int]:
    point = mesh.vertices[vertex]
    if _uniform(search) < search.knobs[2]:
        return _point_of_star(mesh, search, vertex)
    reach = 1 if _uniform(search) < search.knobs[3] else 2
    side = 2 * reach + 1
    step = int(_uniform(search) * (side * side - 1))
    step += step >= side * side // 2
    return point.x + step % side - reach, point.y + step // side - reach


@inner
def _point_of_star(mesh: HalfEdges, search: Search, vertex: int) -> tuple[int, int]:
    """A random pixel in a random triangle of `vertex`."""
    spoke = mesh.vertices[vertex].spoke
    for _ in range(int(6 * _uniform(search))):
        spoke = next_spoke(mesh, spoke)
    while not is_finite(*corners(mesh, spoke)):
        spoke = next_spoke(mesh, spoke)
    i, j, k = corners(mesh, spoke)
    a, b, c = mesh.vertices[i], mesh.vertices[j], mesh.vertices[k]
    s, t = search.knobs[4] * _uniform(search), search.knobs[4] * _uniform(search)
    x, y = a.x + s * (b.x - a.x) + t * (c.x - a.x), a.y + s * (b.y - a.y) + t * (c.y - a.y)
    return math.floor(x + 0.5), math.floor(y + 0.5)


@inlined
def _energy_change(
    fit: Fit, trial: Fit, energy: Energy, search: Search, subject: int, allowance: float
) -> float:
    """Integrate the changed triangles, relax their vertices and price the whole edit."""
    mesh = trial.mesh
    change = site_energy(trial, energy, subject) - site_energy(fit, energy, subject)
    triangle = mesh.changed[END]
    while triangle != END:
        for corner in corners(mesh, 3 * triangle):
            if corner != INFINITY and not search.rows[mesh.vertices[corner].y]:
                return math.inf
        integrate(mesh, triangle, search.sums, trial.moments)
        change += triangle_energy(trial, energy, triangle) - triangle_energy(fit, energy, triangle)
        triangle = mesh.changed[triangle]
    if mesh.vertices[subject].spoke != UNUSED:
        change += relax(trial, energy, subject, search.rows)
    if change > allowance + search.hope:
        return change
    if mesh.vertices[subject].spoke != UNUSED:
        push(search.ring, subject)
    triangle = mesh.changed[END]
    while triangle != END:
        for corner in corners(mesh, 3 * triangle):
            if corner != INFINITY and not _is_phantom(mesh.vertices[corner], search):
                push(search.ring, corner)
        triangle = mesh.changed[triangle]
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
