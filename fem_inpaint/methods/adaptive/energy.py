"""The energy of a mesh with quantised values: squared error + price × bits.

It is a sum over triangles and vertices, so an edit is priced from what it changes alone.
Errors are in units of the quantiser's step, and leave out the constant ‖f‖².
"""

import math
from typing import NamedTuple

from fem_inpaint.delaunay.halfedges import (
    UNUSED,
    HalfEdges,
    corners,
    is_finite,
    next_spoke,
    preceding,
)
from fem_inpaint.delaunay.predicates import orientation
from fem_inpaint.methods.adaptive.moments import COUPLING, DIAGONAL, LOAD
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers
from fem_inpaint.runtime.kernel import inlined, inner


class Fit(NamedTuple):
    """A mesh, the levels of its vertices and the moments of its triangles."""

    mesh: HalfEdges
    levels: Integers
    moments: Floats


class Energy(NamedTuple):
    """The costs are price × bits. An index past the end of a table takes its last entry."""

    weights: Floats
    """Of the squared error in each component."""
    divisions: int
    lowest: int
    highest: int
    vertex_cost: float
    corner_costs: Floats
    """For a corner of a triangle, by twice the area and by whether a coordinate is odd."""
    edge_costs: Floats
    """For a side of a triangle, in each component, by the difference of the levels."""


@inlined
def vertex_energy(fit: Fit, energy: Energy, vertex: int) -> float:
    return 0.0 if fit.mesh.vertices[vertex].spoke == UNUSED else energy.vertex_cost


@inlined
def _edge_energy(energy: Energy, difference: int) -> float:
    return energy.edge_costs[min(abs(difference), len(energy.edge_costs) - 1)]


@inner
def triangle_energy(fit: Fit, energy: Energy, triangle: int) -> float:
    """uᵀ M u - 2 uᵀ b on one triangle, and the cost of its corners and sides."""
    first, total, points = 3 * triangle, 0.0, fit.mesh.vertices
    a, b, c = corners(fit.mesh, first)
    if not is_finite(a, b, c):
        return total
    area = orientation(points[a], points[b], points[c].x, points[c].y)
    area = min(area, len(energy.corner_costs) - 1)
    for corner in (a, b, c):
        total += energy.corner_costs[area, (points[corner].x | points[corner].y) & 1]
    for channel in range(len(energy.weights)):
        error = 0.0
        for edge, start, end in ((first, a, b), (first + 1, b, c), (first + 2, c, a)):
            u, v = fit.levels[start, channel], fit.levels[end, channel]
            load = energy.divisions * fit.moments[edge, LOAD + channel]
            coupled = fit.moments[edge, COUPLING] * v
            error += u * (fit.moments[edge, DIAGONAL] * u + 2 * (coupled - load))
            total += _edge_energy(energy, u - v)
        total += energy.weights[channel] * error
    return total


@inner
def relax(fit: Fit, energy: Energy, vertex: int, rows: Booleans) -> float:
    """Improve the levels of `vertex`, if its neighbours lie in `rows`; return the change."""
    change = 0.0
    for channel in range(len(energy.weights)):
        mass, best = _normal_equation(fit, energy, vertex, channel, rows)
        if mass == 0:
            break
        old = fit.levels[vertex, channel]
        below = min(max(math.floor(best), energy.lowest), energy.highest - 1)
        at_old, at_below, at_above = _star_costs(fit, energy, vertex, channel, below)
        curvature = energy.weights[channel] * mass
        at_old += curvature * (old - best) ** 2
        at_below += curvature * (below - best) ** 2
        at_above += curvature * (below + 1 - best) ** 2
        if min(at_below, at_above) < at_old:
            fit.levels[vertex, channel] = below + (at_above < at_below)
            change += min(at_below, at_above) - at_old
    return change


@inlined
def _normal_equation(
    fit: Fit, energy: Energy, vertex: int, channel: int, rows: Booleans
) -> tuple[float, float]:
    """(φ, φ), and the level of least error with the others fixed; zeros outside `rows`."""
    mesh, levels, moments = fit
    mass = load = 0.0
    first = spoke = mesh.vertices[vertex].spoke
    while True:
        _, b, c = corners(mesh, spoke)
        if is_finite(vertex, b, c):
            if not (rows[mesh.vertices[b].y] and rows[mesh.vertices[c].y]):
                return 0.0, 0.0
            mass += moments[spoke, DIAGONAL]
            load += energy.divisions * moments[spoke, LOAD + channel]
            load -= moments[spoke, COUPLING] * levels[b, channel]
            load -= moments[preceding(spoke), COUPLING] * levels[c, channel]
        spoke = next_spoke(mesh, spoke)
        if spoke == first:
            return mass, load / mass


@inlined
def _star_costs(
    fit: Fit, energy: Energy, vertex: int, channel: int, below: int
) -> tuple[float, float, float]:
    """The cost of the edges of `vertex` at its own level, at `below` and at the next."""
    mesh, levels, _ = fit
    at_old = at_below = at_above = 0.0
    first = spoke = mesh.vertices[vertex].spoke
    while True:
        _, b, c = corners(mesh, spoke)
        if is_finite(vertex, b, c):
            for level in (levels[b, channel], levels[c, channel]):
                at_old += _edge_energy(energy, levels[vertex, channel] - level)
                at_below += _edge_energy(energy, below - level)
                at_above += _edge_energy(energy, below + 1 - level)
        spoke = next_spoke(mesh, spoke)
        if spoke == first:
            return at_old, at_below, at_above
