"""The context model of a block's levels: which rows of weights each decision adds up.

Levels are coded by diagonals, from the lowest frequency on. Beside the levels near by, two
things predict one. The mesh has a DCT of its own in the block, the *guide*. And the texture should
continue that above and to the left, so each level tends to reduce the jump across those edges.
"""

from typing import NamedTuple

import numpy as np

from fem_inpaint.pictures.adaptive.texture.coder.mixing import Rows, log_class, row, signed_class
from fem_inpaint.pictures.adaptive.texture.cosines import (
    BITS,
    COSINES,
    LARGEST_SAMPLE,
    SLOPE_BITS,
    STEP,
    TILE,
    synthesise,
)
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import inlined, inner

# The first table of each kind of decision.
_LEVEL, _SIGN, _END_OF_BLOCK, _SLOPE, SPLIT, TABLES = 0, 10, 14, 20, 22, 24
MODELS = 3
"""Sets of tables: for luma or alpha, and for each chroma."""

SLOPE, END = range(2)
"""What the header of a block holds for each component."""

Place = tuple[int, int, int, int]
"""The y, x, height and width of a block."""

_TOP, _LEFT, _COLUMNS, _ROWS = range(4)
_MARGIN = 3

# What a magnitude adds to four sums of each level below it and to its right, from the column
# before its own on. The sums lie side by side in one integer, with 16 bits each.
_ABOVE = [[0, 0, 0, 0, 0], [0, 2, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0, 0, 0]]
_BESIDE = [[0, 0, 2, 1, 0], [0, 0, 0, 0, 0], [0, 0, 0, 0, 0], [0, 0, 0, 0, 0]]
_NEAR = [[0, 0, 2, 1, 0], [0, 2, 1, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0, 0, 0]]
_FAR = [[0, 0, 0, 0, 1], [2, 0, 0, 1, 1], [1, 0, 1, 1, 0], [0, 1, 1, 0, 0]]
_STENCIL = np.tensordot(1 << 16 * np.arange(4), [_ABOVE, _BESIDE, _NEAR, _FAR], 1)


class Workspace(NamedTuple):
    """The planes so far, and work arrays for the current block. Negative indices find zeros."""

    texture: Integers
    guide: Integers
    """The DCT of the mesh's luma."""
    levels: Integers
    """The levels of the current block, in each component."""
    lines: Integers
    """For each frequency, the jumps at the top and the left, and the sums of magnitudes."""
    sums: Integers
    """For each level, the four sums of the magnitudes around it."""
    scratch: Integers
    wanted: Floats
    """The encoder's coefficients of the current block, in steps."""


class Block(NamedTuple):
    """One component of a block."""

    component: int
    tables: int
    """The first table of its model. It is 0 unless this is chroma."""
    y: int
    x: int
    height: int
    width: int
    area: int
    slope: int
    activity: int
    """The class of the texture's magnitude along the top and the left."""
    mesh_activity: int
    """The class of the mesh's lowest frequencies."""


def empty_workspace(channels: int, guide: Integers) -> Workspace:
    texture = np.zeros((channels, len(guide) + 1, guide.shape[1] + 1), np.int32)
    levels = np.zeros((channels, TILE + _MARGIN, TILE + _MARGIN), np.int32)
    lines, scratch = np.zeros((4, TILE), np.int64), np.zeros((TILE + 1, TILE), np.int64)
    sums = np.zeros((TILE + _MARGIN, TILE + _MARGIN + 1), np.int64)
    return Workspace(
        texture, guide, levels, lines, sums, scratch, np.empty((TILE, TILE), np.float32)
    )


@inlined
def is_chroma(work: Workspace, component: int) -> bool:
    return len(work.levels) >= 3 and 1 <= component <= 2


@inlined
def _border(work: Workspace, component: int, slope: int, y: int, x: int) -> int:
    """The texture at a pixel, less its prediction from luma."""
    return work.texture[component, y, x] - (slope * work.texture[0, y, x] >> SLOPE_BITS)


@inner
def open_block(work: Workspace, component: int, place: Place, slope: int) -> Block:
    y, x, height, width = place
    total, guide = 0, work.guide
    for i in range(width):
        total += abs(_border(work, component, slope, y - 1, x + i))
    for j in range(height):
        total += abs(_border(work, component, slope, y + j, x - 1))
        for i in range(width):
            work.levels[component, j, i] = work.sums[j, i + 1] = 0
    lowest = abs(guide[y, x + 2]) + abs(guide[y + 1, x + 1]) + abs(guide[y + 2, x])
    tables = component * TABLES if is_chroma(work, component) else 0
    area = (log_class(height) + log_class(width)) >> 1
    activity = log_class(total // (2 * (height + width)))
    mesh_activity = log_class(lowest >> 6)
    return Block(component, tables, y, x, height, width, area, slope, activity, mesh_activity)


@inner
def open_diagonal(work: Workspace, block: Block, diagonal: int) -> tuple[int, int]:
    """Measure the jumps of the frequencies that are new. Return the diagonal's range of rows."""
    component, _, y, x, height, width, _, slope, _, _ = block
    if diagonal < width:
        jump = 0
        for i in range(width):
            jump += COSINES[width + diagonal, i] * _border(work, component, slope, y - 1, x + i)
        work.lines[_TOP, diagonal], work.lines[_COLUMNS, diagonal] = jump // COSINES[height, 0], 0
    if diagonal < height:
        jump = 0
        for j in range(height):
            jump += COSINES[height + diagonal, j] * _border(work, component, slope, y + j, x - 1)
        work.lines[_LEFT, diagonal], work.lines[_ROWS, diagonal] = jump // COSINES[width, 0], 0
    return max(diagonal - width + 1, 0), min(diagonal + 1, height)


@inlined
def store_level(work: Workspace, block: Block, v: int, u: int, level: int) -> None:
    """Store a level that is not zero, and update the contexts that depend on it."""
    height, width, lines = block.height, block.width, work.lines
    work.levels[block.component, v, u] = level
    lines[_TOP, u] -= level * (STEP * COSINES[height + v, 0] // COSINES[height, 0])
    lines[_LEFT, v] -= level * (STEP * COSINES[width + u, 0] // COSINES[width, 0])
    lines[_COLUMNS, u] += abs(level)
    lines[_ROWS, v] += abs(level)
    for j in range(_STENCIL.shape[0]):
        for i in range(_STENCIL.shape[1]):
            work.sums[v + j, u + i] += min(abs(level), 255) * _STENCIL[j, i]


@inner
def close_block(work: Workspace, block: Block, end: int) -> None:
    """Reconstruct the block, whose levels lie before diagonal `end`."""
    component, _, y, x, height, width, _, slope, _, _ = block
    synthesise(work.levels[component], height, width, end, work.scratch)
    for j in range(height):
        luma, own = work.texture[0, y + j, x:], work.texture[component, y + j, x:]
        for i in range(width):
            value = (work.scratch[j, i] >> BITS) + (slope * luma[i] >> SLOPE_BITS)
            own[i] = min(max(value, -LARGEST_SAMPLE), LARGEST_SAMPLE)


@inlined
def level_rows(work: Workspace, block: Block, v: int, u: int) -> Rows:
    lines, first, sums = work.lines, block.tables + _LEVEL, work.sums[v, u + 1]
    near = log_class(sums >> 32 & 0xFFFF)
    down, across = v << 6 - (log_class(block.height) >> 1), u << 6 - (log_class(block.width) >> 1)
    if block.tables:
        luma = work.levels[0]
        same = abs(luma[v, u]) + (2 * abs(work.levels[1, v, u]) if block.component == 2 else 0)
        around = abs(luma[v - 1, u]) + abs(luma[v, u - 1])
    else:
        same, around = sums & 0xFFFF, sums >> 16 & 0xFFFF
    return (
        row(first, near, log_class(sums >> 48)),
        row(first + 1, block.area, log_class(v + u)),
        row(first + 2, log_class(down), log_class(across)),
        row(first + 3, log_class(abs(lines[_TOP, u]) >> 7), log_class(v)),
        row(first + 4, log_class(abs(lines[_LEFT, v]) >> 7), log_class(u)),
        row(first + 5, log_class(same), log_class(around)),
        row(first + 6, log_class(abs(work.guide[block.y + v, block.x + u]) >> 4), near),
        row(first + 7, block.activity, log_class(down + across)),
        row(first + 8, log_class(lines[_COLUMNS, u]), log_class(v)),
        row(first + 9, log_class(lines[_ROWS, v]), log_class(u)),
    )


@inlined
def sign_rows(work: Workspace, block: Block, v: int, u: int, magnitude: int) -> Rows:
    first, large = block.tables + _SIGN, 8 if magnitude > 1 else 0
    q = work.levels[block.component]
    one, other = q[v - 2, u], q[v, u - 2]
    if block.tables:
        one, other = work.levels[0, v, u], work.levels[block.component - 1, v, u]
    return (
        row(first, signed_class(work.lines[_TOP, u] >> 6), large + min(log_class(v), 7)),
        row(first + 1, signed_class(work.lines[_LEFT, v] >> 6), large + min(log_class(u), 7)),
        row(first + 2, signed_class(work.guide[block.y + v, block.x + u] >> 4), log_class(v + u)),
        row(first + 3, signed_class(one), signed_class(other)),
    )


@inlined
def end_rows(block: Block, diagonal: int, last: int, recent: int, luma_end: int) -> Rows:
    """The context of the end-of-block decision: whether any level follows from `diagonal` on.

    `last` is the sum of the magnitudes on the diagonal before, and `recent` a decaying sum of all.
    """
    first, reached = block.tables + _END_OF_BLOCK, log_class(diagonal)
    return (
        row(first, block.area, reached),
        row(first + 1, log_class(last), log_class(recent >> 2)),
        row(first + 2, block.activity, log_class(64 * diagonal // max(block.height, block.width))),
        row(first + 3, log_class(luma_end), reached),
        row(first + 4, block.mesh_activity, reached),
        row(first + 5, log_class(block.height) + (diagonal > 0), log_class(block.width)),
    )


@inner
def slope_rows(work: Workspace, component: int, place: Place, energy: int) -> Rows:
    """The context of the slope and its sign. `energy` is the sum of luma's magnitudes."""
    y, x, height, width = place
    product, square = 0, STEP
    for i in range(height + width):
        j, k = (y - 1, x + i) if i < width else (y + i - width, x - 1)
        product += work.texture[0, j, k] * work.texture[component, j, k]
        square += work.texture[0, j, k] * work.texture[0, j, k]
    guess, first = (64 * product + square // 2) // square, component * TABLES + _SLOPE
    area = (log_class(height) + log_class(width)) >> 1
    return row(first, signed_class(guess), area), row(first + 1, log_class(energy), 0)
