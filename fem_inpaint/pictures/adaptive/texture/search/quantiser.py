"""Rate-distortion optimised quantisation: the levels that minimise squared error + λ × bits.

Bits are those of the real coder, with its weights held fixed. Errors are in steps.
"""

import numpy as np

from fem_inpaint.io.image.colour import error_weights
from fem_inpaint.pictures.adaptive.texture.coder import contexts
from fem_inpaint.pictures.adaptive.texture.coder.contexts import END, SLOPE, Block, Workspace
from fem_inpaint.pictures.adaptive.texture.coder.mixing import (
    LARGEST,
    SIGN,
    decision_bits,
    magnitude_bits,
)
from fem_inpaint.pictures.adaptive.texture.cosines import SLOPE_BITS, STEP
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import inlined, kernel

LAMBDA = 0.17
"""The Lagrange multiplier, in squared steps a bit."""

_STEEPEST = 32
_SLOPE_LAMBDA = 2 * LAMBDA
"""A slope gains less than it seems to, since levels could do a part of its work."""
_NO_HEADERS = np.zeros((0, 0, 0), np.int64)
_DEAD_ZONE, _LAST_DEAD_ZONE = 0.45, 0.65
"""Smaller coefficients are not worth trying as a level, or as the last one."""


def lambda_at(channels: int, scale: int) -> float:
    """`LAMBDA` as a squared error of the pixels, when white has the value `scale`."""
    return LAMBDA * float(error_weights(channels)[:3].mean()) * (STEP / scale) ** 2


def block_costs(weights: Integers, work: Workspace, blocks: Integers, spectrum: Floats) -> Floats:
    """The cost of each of `blocks`, whose neighbours are the texture in `work`."""
    costs, no_levels = np.empty(len(blocks)), np.zeros((0, 0, 0), np.int32)
    _quantise(weights, work, blocks, spectrum, costs, no_levels, _NO_HEADERS)
    return costs


def best_levels(
    weights: Integers, work: Workspace, blocks: Integers, spectrum: Floats
) -> tuple[Integers, Integers, Floats]:
    """The planes of levels, and the headers and costs of `blocks`. `work` gets their texture."""
    levels, costs = np.zeros(spectrum.shape, np.int32), np.empty(len(blocks))
    headers = np.zeros((len(blocks), len(spectrum), 2), np.int64)
    _quantise(weights, work, blocks, spectrum, costs, levels, headers)
    return levels, headers, costs


@kernel(_nrt=False, fastmath=True)
def _quantise(
    weights: Integers,
    work: Workspace,
    blocks: Integers,
    spectrum: Floats,
    costs: Floats,
    levels: Integers,
    headers: Integers,
) -> None:
    for index in range(len(blocks)):
        place = blocks[index, 0], blocks[index, 1], blocks[index, 2], blocks[index, 3]
        y, x, height, width = place
        luma_end = energy = 0
        cost = 0.0
        for component in range(len(spectrum)):
            slope = 0
            if energy and contexts.is_chroma(work, component):
                slope, bits = _best_slope(
                    weights, work, component, place, spectrum, luma_end, energy
                )
                cost += LAMBDA * bits
            block = contexts.open_block(work, component, place, slope)
            error, reach = 0.0, 0
            for v in range(height):
                line, luma = spectrum[component, y + v, x:], work.levels[0, v]
                for u in range(width):
                    value = line[u] * (1 / STEP) - luma[u] * (slope / (1 << SLOPE_BITS))
                    work.wanted[v, u] = value
                    error += value * value
                    reach = max(reach, v + u + 1 if abs(value) > _LAST_DEAD_ZONE else 0)
            change, end, total = _best_levels(weights, work, block, reach, luma_end)
            cost += error + change
            if component == 0:
                luma_end, energy = end, total
            if len(headers):
                contexts.close_block(work, block, end)
                headers[index, component, SLOPE], headers[index, component, END] = slope, end
                for v in range(height):
                    for u in range(width):
                        levels[component, y + v, x + u] = work.levels[component, v, u]
        costs[index] = cost


@inlined
def _best_slope(
    weights: Integers,
    work: Workspace,
    component: int,
    place: contexts.Place,
    spectrum: Floats,
    end: int,
    energy: int,
) -> tuple[int, float]:
    """The slope of chroma against luma, and its bits."""
    y, x, height, width = place
    product = square = 0.0
    for v in range(min(height, end)):
        for u in range(min(width, end - v)):
            luma = work.levels[0, v, u] / (1 << SLOPE_BITS)
            product += luma * spectrum[component, y + v, x + u] * (1 / STEP)
            square += luma * luma
    rows = contexts.slope_rows(work, component, place, energy)
    nearest = min(int(abs(product) / square + 0.5), _STEEPEST)
    best, least, spent = 0, 1e30, 0.0
    for magnitude in (0, max(nearest - 1, 0), nearest):
        bits = magnitude_bits(weights, rows, magnitude)
        bits += decision_bits(weights, rows, SIGN, product < 0) if magnitude else 0
        cost = magnitude * (magnitude * square - 2 * abs(product)) + _SLOPE_LAMBDA * bits
        if cost < least:
            best, least, spent = magnitude, cost, bits
    return -best if product < 0 else best, spent


@inlined
def _best_levels(
    weights: Integers, work: Workspace, block: Block, reach: int, luma_end: int
) -> tuple[float, int, int]:
    """Choose each level in turn, then the best diagonal to end on.

    Return the cost against that of no levels and no bits, the end, and the sum of the magnitudes.
    """
    cost = 0.0
    total = last = recent = 0
    least, end, kept = 1e30, 0, 0
    for diagonal in range(reach + 1):
        if last or not diagonal:
            rows = contexts.end_rows(block, diagonal, last, recent, luma_end)
            ended = cost + LAMBDA * decision_bits(weights, rows, 0, False)
            if ended < least:
                least, end, kept = ended, diagonal, total
            cost += LAMBDA * decision_bits(weights, rows, 0, True)
        if diagonal == reach:
            break
        last = 0
        first, stop = contexts.open_diagonal(work, block, diagonal)
        for v in range(first, stop):
            u = diagonal - v
            level, change = _best_level(weights, work, block, v, u)
            cost += change
            if level:
                contexts.store_level(work, block, v, u, level)
                last += abs(level)
        total, recent = total + last, 3 * recent // 4 + 8 * last
    if total > kept:
        for v in range(min(block.height, reach)):
            for u in range(max(end - v, 0), min(block.width, reach - v)):
                work.levels[block.component, v, u] = 0
    return least, end, kept


@inlined
def _best_level(
    weights: Integers, work: Workspace, block: Block, v: int, u: int
) -> tuple[int, float]:
    rows, value = contexts.level_rows(work, block, v, u), work.wanted[v, u]
    size = abs(value)
    if size < _DEAD_ZONE:
        return 0, LAMBDA * decision_bits(weights, rows, 0, False)
    below = min(int(size), LARGEST - 1)
    best, least = 0, 1e30
    for magnitude in range(below, below + 2):
        bits = magnitude_bits(weights, rows, magnitude)
        if magnitude:
            signs = contexts.sign_rows(work, block, v, u, magnitude)
            bits += decision_bits(weights, signs, 0, value < 0)
        cost = magnitude * (magnitude - 2 * size) + LAMBDA * bits
        if cost < least:
            best, least = magnitude, cost
    return -best if value < 0 else best, least
