"""Local pixel exchange: move each site in turn to where it lowers the error most.

Sites are the mask nodes as a list that every rank holds, while they move between two solves.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fem_inpaint.grid.pixels.space import PixelSpace
from fem_inpaint.pictures.refined.local_plate import PlateBuffers, gains, green
from fem_inpaint.runtime.arrays import Booleans, Field, Floats, Integers, Mask
from fem_inpaint.runtime.kernel import inlined, kernel
from fem_inpaint.runtime.simd import LANES, load, store

_BLOCK = 2**16
_STEPS = np.array([(y, x) for y in (0, -1, 1) for x in (0, -1, 1)])  # Staying put wins ties.
_JUMPS = 6  # Candidates farther off, drawn at random.


class Sites(NamedTuple):
    """One row for each site. A rank moves only its own sites, and only within its strip.

    Attributes:
        pixel: The row and column where the site is now.
        origin: Where it was at the last solve.
        flux: (S u)(origin) at that solve, by channel; zero for a site that is new since.
        w: The multiplier of that solve at `pixel`, by channel.
        first: The row of this rank's first site.
        neighbours: For this rank's sites only, the nearest other sites, nearest first.
    """

    pixel: Integers
    origin: Integers
    flux: Floats
    w: Floats
    first: int
    neighbours: Integers


def list_sites(space: PixelSpace, mask: Mask, flux: Floats, w: Field, nearest: int) -> Sites:
    """The sites of `mask`, given the `flux` at them, each with its `nearest` neighbours."""
    nodes, owned = space.nodes, np.flatnonzero(mask)
    origin = np.column_stack(np.divmod(nodes.concatenate(nodes.start + owned), space.shape[1]))
    flux, w = (np.ascontiguousarray(nodes.concatenate(x.T)) for x in (flux, w[:, owned]))
    first = nodes.before(len(owned))
    tree = KDTree(origin, balanced_tree=False, compact_nodes=False)
    orders = range(2, min(nearest + 1, len(origin)) + 1)  # The nearest is the site itself.
    neighbours = np.empty((len(owned), len(orders)), np.int32)
    if orders:
        for start in range(0, len(owned), _BLOCK):
            block = origin[first : first + len(owned)][start : start + _BLOCK]
            neighbours[start : start + _BLOCK] = tree.query(block, orders)[1]
    return Sites(origin.copy(), origin, flux, w, first, neighbours)


def own_nodes(space: PixelSpace, sites: Sites) -> Integers:
    """The local node that each of this rank's sites is on."""
    row, column = sites.pixel[sites.first : sites.first + len(sites.neighbours)].T
    return (row - space.rows.start) * space.shape[1] + column


class _Strip(NamedTuple):
    """This rank's rows, from row `top` on: w by channel, and the pixels that hold a site."""

    top: int
    w: Floats
    taken: Booleans


def relocate(
    space: PixelSpace,
    sites: Sites,
    w: Field,
    tables: Floats,
    table_of: Integers,
    temperature: float,
    sweeps: int,
    random: np.random.Generator,
) -> Floats:
    """Move this rank's `sites`, and return their gains: how the error would grow without each.

    The Green's function at site i is `tables[table_of[i]]`. At a positive `temperature`, a site
    draws its pixel with odds exp(gain / temperature).
    """
    shape = len(space.rows), space.shape[1]
    taken = space.empty_mask()
    taken[own_nodes(space, sites)] = True
    strip = _Strip(space.rows.start, w.reshape(len(w), *shape), taken.reshape(shape))
    gain = np.empty(len(sites.neighbours))
    most = sites.neighbours.shape[1] + len(_STEPS) + _JUMPS
    scratch = np.empty((most, 2), np.int64), PlateBuffers.of(len(w), most)
    for _ in range(sweeps):
        _sweep(tables, table_of, strip, sites, temperature, random, scratch, gain)
    return gain


@kernel(_nrt=False, fastmath=True)
def _sweep(
    tables: Floats,
    table_of: Integers,
    strip: _Strip,
    sites: Sites,
    temperature: float,
    random: np.random.Generator,
    scratch: tuple[Integers, PlateBuffers],
    gain: Floats,
) -> None:
    (owned, pins), (listed, work) = sites.neighbours.shape, scratch
    for own in range(owned):
        site, neighbours, table = sites.first + own, sites.neighbours[own], tables[table_of[own]]
        strip.taken[sites.pixel[site, 0] - strip.top, sites.pixel[site, 1]] = False
        pixels = listed[: _list_pixels(strip, sites, site, neighbours, random, listed)]
        mirrored = _is_near_border(table, pixels, pins)
        _release(table, strip, sites, site, neighbours, pixels, mirrored, work)
        gains(table, pixels, pins, mirrored, work)
        gain[own], drawn = _draw(work.gain[: len(pixels) - pins], temperature, random)
        _move(strip, sites, site, pixels[pins + drawn, 0], pixels[pins + drawn, 1])


@inlined
def _list_pixels(
    strip: _Strip,
    sites: Sites,
    site: int,
    neighbours: Integers,
    random: np.random.Generator,
    pixels: Integers,
) -> int:
    """Fill `pixels` with the neighbours and then the free pixels to try; return how many."""
    size, (height, width) = len(neighbours), strip.taken.shape
    for k in range(size):
        pixels[k, 0], pixels[k, 1] = sites.pixel[neighbours[k], 0], sites.pixel[neighbours[k], 1]
    row, column = sites.pixel[site, 0], sites.pixel[site, 1]
    radius = max(height, width)
    if size > 2:
        radius = max(abs(pixels[2, 0] - row), abs(pixels[2, 1] - column), 2)
    for trial in range(len(_STEPS) + _JUMPS):
        if trial < len(_STEPS):
            y, x = row + _STEPS[trial, 0], column + _STEPS[trial, 1]
        else:
            y = row + round(min(radius, height) * (2 * random.random() - 1))
            x = column + round(min(radius, width) * (2 * random.random() - 1))
        if 0 <= y - strip.top < height and 0 <= x < width and not strip.taken[y - strip.top, x]:
            pixels[size, 0], pixels[size, 1] = y, x
            size += 1
    return size


@inlined
def _is_near_border(table: Floats, pixels: Integers, pins: int) -> bool:
    """Whether the border is nearer to the site, `pixels[pins]`, than some of `pixels` are."""
    if table.ndim == 1:
        return False
    y, x = pixels[pins, 0], pixels[pins, 1]
    extent = 0
    for i in range(len(pixels)):
        extent = max(extent, abs(pixels[i, 0] - y), abs(pixels[i, 1] - x))
    return min(y, x, table.shape[0] - 2 - y, table.shape[1] - 2 - x) < extent


@inlined
def _release(
    table: Floats,
    strip: _Strip,
    sites: Sites,
    site: int,
    neighbours: Integers,
    pixels: Integers,
    mirrored: bool,
    work: PlateBuffers,
) -> None:
    """Set `work.w` at `pixels`, without the fluxes of `site` and of neighbours that have moved.

    Pinning the neighbours where they are now then accounts for the moves since the last solve.
    """
    pins, w, response = len(neighbours), work.w, work.gain
    for channel in range(len(w)):
        for i in range(pins):
            w[channel, i] = sites.w[neighbours[i], channel]
        for i in range(pins, len(pixels)):
            w[channel, i] = strip.w[channel, pixels[i, 0] - strip.top, pixels[i, 1]]
    for k in range(pins + 1):
        other = neighbours[k] if k < pins else site
        y, x = sites.origin[other, 0], sites.origin[other, 1]
        if other == site or y != sites.pixel[other, 0] or x != sites.pixel[other, 1]:
            green(table, y, x, pixels, 0, mirrored, response)
            for channel in range(len(w)):
                flux = sites.flux[other, channel]
                for i in range(0, len(pixels), LANES):
                    store(w[channel], i, load(w[channel], i) - flux * load(response, i))


@inlined
def _draw(gain: Floats, temperature: float, random: np.random.Generator) -> tuple[float, int]:
    """The largest gain, and an index with odds exp(gain / temperature), by the Gumbel-max trick."""
    best, top_score, drawn = 0.0, -1e300, 0
    for i in range(len(gain)):
        best = max(best, gain[i])
    for i in range(len(gain)):
        score = gain[i]
        if score > best - 8 * temperature:
            score -= temperature * math.log(-math.log(max(random.random(), 1e-300)))
        if score > top_score:
            top_score, drawn = score, i
    return best, drawn


@inlined
def _move(strip: _Strip, sites: Sites, site: int, y: int, x: int) -> None:
    strip.taken[y - strip.top, x] = True
    sites.pixel[site, 0], sites.pixel[site, 1] = y, x
    for channel in range(len(strip.w)):
        sites.w[site, channel] = strip.w[channel, y - strip.top, x]
