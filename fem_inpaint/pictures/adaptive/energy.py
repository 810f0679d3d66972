"""The energy of a mesh with quantised values: squared error + λ × bits.

It is a sum over triangles and vertices, so an edit is evaluated on what it changes alone.
Errors are in units of the quantiser's step, and leave out the constant ‖f‖².
"""

from typing import NamedTuple

from fem_inpaint.pictures.adaptive.delaunay.halfedges import (
    HalfEdges,
    corners,
    is_finite,
    next_spoke,
    preceding,
)
from fem_inpaint.pictures.adaptive.delaunay.moments import COLUMNS, COUPLING, DIAGONAL, LOAD
from fem_inpaint.pictures.adaptive.delaunay.predicates import orientation
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.kernel import inlined, inner
from fem_inpaint.runtime.simd import (
    LANES,
    Lanes,
    absolute,
    chord_log2,
    floor,
    if_less,
    lane,
    load,
    spread,
    store,
)


class Fit(NamedTuple):
    """A mesh, four levels for each of its vertices, and the moments of its triangles."""

    mesh: HalfEdges
    levels: Floats
    moments: Floats


class Energy(NamedTuple):
    """The coefficients of the energy. Each cost is λ × bits."""

    weights: Floats
    """The weight of the squared error in each of four components."""
    divisions: int
    lowest: int
    highest: int
    vertex_cost: float
    corner_costs: Floats
    """For a corner of a triangle, by twice the area and by whether a coordinate is odd.
    A larger area takes the last entry."""
    edge_cost: float
    """For a side of a triangle, in each component, times log₂(1 + the difference of the levels)."""


@inlined
def _log2(lanes: Lanes) -> Lanes:
    """log₂ of each lane, to within 0.008."""
    chord = chord_log2(lanes)
    fraction = chord - floor(chord)
    return chord + 0.347 * fraction * (1 - fraction)


@inlined
def _sum(lanes: Lanes) -> float:
    return (lane(lanes, 0) + lane(lanes, 1)) + (lane(lanes, 2) + lane(lanes, 3))


@inner
def triangle_energy(fit: Fit, energy: Energy, triangle: int) -> float:
    """uᵀ M u - 2 uᵀ b on one triangle, and the cost of its corners and sides."""
    first, cost, points = 3 * triangle, 0.0, fit.mesh.vertices
    a, b, c = corners(fit.mesh, first)
    if not is_finite(a, b, c):
        return cost
    area = orientation(points[a], points[b], points[c].x, points[c].y)
    area = min(area, len(energy.corner_costs) - 1)
    error, jumps = spread(0.0), spread(1.0)
    for edge, start, end in ((first, a, b), (first + 1, b, c), (first + 2, c, a)):
        cost += energy.corner_costs[area, (points[start].x | points[start].y) & 1]
        u, v = load(fit.levels, LANES * start), load(fit.levels, LANES * end)
        f = energy.divisions * load(fit.moments, COLUMNS * edge + LOAD)
        error += u * (fit.moments[edge, DIAGONAL] * u + 2 * (fit.moments[edge, COUPLING] * v - f))
        jumps *= 1 + absolute(u - v)
    return cost + _sum(load(energy.weights, 0) * error + energy.edge_cost * _log2(jumps))


@inner
def relax(fit: Fit, energy: Energy, vertex: int, rows: Booleans) -> float:
    """Improve the levels of `vertex`, if its neighbours lie in `rows`; return the change."""
    mesh, levels, moments = fit
    mass, f, coupled = 0.0, spread(0.0), spread(0.0)
    first = spoke = mesh.vertices[vertex].spoke
    while True:
        _, b, c = corners(mesh, spoke)
        if is_finite(vertex, b, c):
            if not (rows[mesh.vertices[b].y] and rows[mesh.vertices[c].y]):
                return 0.0
            mass += moments[spoke, DIAGONAL]
            f += load(moments, COLUMNS * spoke + LOAD)
            coupled += moments[spoke, COUPLING] * load(levels, LANES * b)
            coupled += moments[preceding(spoke), COUPLING] * load(levels, LANES * c)
        spoke = next_spoke(mesh, spoke)
        if spoke == first:
            break
    old, best = load(levels, LANES * vertex), (energy.divisions * f - coupled) / mass
    below = if_less(best, energy.lowest, energy.lowest, floor(best))
    below = if_less(below, energy.highest, below, energy.highest - 1)
    above = below + 1

    at_old = at_below = at_above = spread(1.0)
    while True:
        _, b, c = corners(mesh, spoke)
        if is_finite(vertex, b, c):
            u, v = load(levels, LANES * b), load(levels, LANES * c)
            at_old *= (1 + absolute(old - u)) * (1 + absolute(old - v))
            at_below *= (1 + absolute(below - u)) * (1 + absolute(below - v))
            at_above *= (1 + absolute(above - u)) * (1 + absolute(above - v))
        spoke = next_spoke(mesh, spoke)
        if spoke == first:
            break
    curvature = mass * load(energy.weights, 0)
    at_old = energy.edge_cost * _log2(at_old) + curvature * (old - best) * (old - best)
    at_below = energy.edge_cost * _log2(at_below) + curvature * (below - best) * (below - best)
    at_above = energy.edge_cost * _log2(at_above) + curvature * (above - best) * (above - best)
    change = if_less(at_above, at_below, at_above, at_below) - at_old
    new = if_less(at_above, at_below, above, below)
    store(levels, LANES * vertex, if_less(change, 0, new, old))
    return _sum(if_less(change, 0, change, 0))
