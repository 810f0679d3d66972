"""The levels of a block that cost least, in squared error + price × bits.

Bits are those of the real coder, with its weights held still. Errors are in steps.
"""

import numpy as np

from fem_inpaint.pictures.adaptive.texture.coder import contexts
from fem_inpaint.pictures.adaptive.texture.coder.contexts import (
    END,
    NEGATIVE_SLOPE,
    SLOPE,
    Block,
    Scene,
)
from fem_inpaint.pictures.adaptive.texture.coder.mixing import (
    LARGEST,
    decision_bits,
    magnitude_bits,
)
from fem_inpaint.pictures.adaptive.texture.cosines import SLOPE_BITS, STEP, TILE
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import inlined, kernel

PRICE = 0.17
"""Of a bit, in squared steps."""

_STEEPEST = 32
_SLOPE_PRICE = 2 * PRICE
"""A slope gains less than it seems to, since levels could do a part of its work."""
_NO_HEADS = np.zeros((0, 0, 0), np.int64)
_NEVER, _NEVER_LAST = 0.45, 0.65
"""Smaller coefficients are not worth trying as a level, or as the last one."""


def block_costs(weights: Integers, scene: Scene, blocks: Integers, spectrum: Floats) -> Floats:
    """The cost of each of `blocks`, whose neighbours are the texture in `scene`."""
    costs, nowhere = np.empty(len(blocks)), np.zeros((0, 0, 0), np.int32)
    _quantise(weights, scene, blocks, spectrum, _room(), costs, nowhere, _NO_HEADS)
    return costs


def best_levels(
    weights: Integers, scene: Scene, blocks: Integers, spectrum: Floats
) -> tuple[Integers, Integers, Floats]:
    """The planes of levels, and the heads and costs of `blocks`, which are drawn in `scene`."""
    levels, costs = np.zeros(spectrum.shape, np.int32), np.empty(len(blocks))
    heads = np.zeros((len(blocks), len(spectrum), 2), np.int64)
    _quantise(weights, scene, blocks, spectrum, _room(), costs, levels, heads)
    return levels, heads, costs


def _room() -> Floats:
    return np.empty((TILE, TILE), np.float32)


@kernel(_nrt=False, fastmath=True)
def _quantise(
    weights: Integers,
    scene: Scene,
    blocks: Integers,
    spectrum: Floats,
    wanted: Floats,
    costs: Floats,
    levels: Integers,
    heads: Integers,
) -> None:
    for index in range(len(blocks)):
        place = y, x, height, width = (
            blocks[index, 0],
            blocks[index, 1],
            blocks[index, 2],
            blocks[index, 3],
        )
        luma_end = energy = 0
        cost = 0.0
        for component in range(len(spectrum)):
            slope = 0
            if energy and contexts.is_chroma(scene, component):
                slope, bits = _best_slope(
                    weights, scene, component, place, spectrum, luma_end, energy
                )
                cost += PRICE * bits
            block = contexts.open_block(scene, component, place, slope)
            error, reach = 0.0, 0
            for v in range(height):
                line, luma = spectrum[component, y + v, x:], scene.levels[0, v]
                for u in range(width):
                    value = line[u] * (1 / STEP) - luma[u] * (slope / (1 << SLOPE_BITS))
                    wanted[v, u] = value
                    error += value * value
                    reach = max(reach, v + u + 1 if abs(value) > _NEVER_LAST else 0)
            change, end, total = _best_levels(weights, scene, block, wanted, reach, luma_end)
            cost += error + change
            if component == 0:
                luma_end, energy = end, total
            if len(heads):
                contexts.close_block(scene, block, end)
                heads[index, component, SLOPE], heads[index, component, END] = slope, end
                for v in range(height):
                    for u in range(width):
                        levels[component, y + v, x + u] = scene.levels[component, v, u]
        costs[index] = cost


@inlined
def _best_slope(
    weights: Integers,
    scene: Scene,
    component: int,
    place: tuple[int, int, int, int],
    spectrum: Floats,
    end: int,
    energy: int,
) -> tuple[int, float]:
    """The slope of chroma against luma, and its bits."""
    y, x, height, width = place
    product = square = 0.0
    for v in range(min(height, end)):
        for u in range(min(width, end - v)):
            luma = scene.levels[0, v, u] / (1 << SLOPE_BITS)
            product += luma * spectrum[component, y + v, x + u] * (1 / STEP)
            square += luma * luma
    rows = contexts.slope_rows(scene, component, place, energy)
    nearest = min(int(abs(product) / square + 0.5), _STEEPEST)
    best, least, spent = 0, 1e30, 0.0
    for magnitude in (0, max(nearest - 1, 0), nearest):
        bits = magnitude_bits(weights, rows, magnitude)
        bits += decision_bits(weights, rows, NEGATIVE_SLOPE, product < 0) if magnitude else 0
        cost = magnitude * (magnitude * square - 2 * abs(product)) + _SLOPE_PRICE * bits
        if cost < least:
            best, least, spent = magnitude, cost, bits
    return -best if product < 0 else best, spent


@inlined
def _best_levels(
    weights: Integers, scene: Scene, block: Block, wanted: Floats, reach: int, luma_end: int
) -> tuple[float, int, int]:
    """Choose each level in turn, then the best diagonal to end on.

    Return the cost against that of no levels and no bits, the end, and the sum of the magnitudes.
    """
    cost = 0.0
    total = last = recent = 0
    least, end, kept = 1e30, 0, 0
    for diagonal in range(reach + 1):
        if last or not diagonal:
            rows = contexts.more_rows(block, diagonal, last, recent, luma_end)
            ended = cost + PRICE * decision_bits(weights, rows, 0, False)
            if ended < least:
                least, end, kept = ended, diagonal, total
            cost += PRICE * decision_bits(weights, rows, 0, True)
        if diagonal == reach:
            break
        last = 0
        first, stop = contexts.open_diagonal(scene, block, diagonal)
        for v in range(first, stop):
            u = diagonal - v
            level, change = _best_level(weights, scene, block, v, u, wanted)
            cost += change
            if level:
                contexts.enter(scene, block, v, u, level)
                last += abs(level)
        total, recent = total + last, 3 * recent // 4 + 8 * last
    if total > kept:
        for v in range(min(block.height, reach)):
            for u in range(max(end - v, 0), min(block.width, reach - v)):
                scene.levels[block.component, v, u] = 0
    return least, end, kept


@inlined
def _best_level(
    weights: Integers, scene: Scene, block: Block, v: int, u: int, wanted: Floats
) -> tuple[int, float]:
    rows, value = contexts.level_rows(scene, block, v, u), wanted[v, u]
    size = abs(value)
    if size < _NEVER:
        return 0, PRICE * decision_bits(weights, rows, 0, False)
    below = min(int(size), LARGEST - 1)
    best, least = 0, 1e30
    for magnitude in range(below, below + 2):
        bits = magnitude_bits(weights, rows, magnitude)
        if magnitude:
            bits += decision_bits(
                weights, contexts.sign_rows(scene, block, v, u, magnitude), 0, value < 0
            )
        cost = magnitude * (magnitude - 2 * size) + PRICE * bits
        if cost < least:
            best, least = magnitude, cost
    return -best if value < 0 else best, least
