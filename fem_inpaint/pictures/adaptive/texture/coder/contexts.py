"""What is known when a block's levels are coded, and the rows of weights that it selects.

Levels are coded by diagonals, from the lowest frequency on. Beside the levels near by, two
things foretell one. The mesh has a spectrum of its own in the block. And the texture should
continue that above and to the left, so each level tends to close the gap that is left there.
"""

from typing import NamedTuple

import numpy as np

from fem_inpaint.pictures.adaptive.texture.coder.mixing import (
    DECISIONS,
    Rows,
    grade,
    row,
    signed_grade,
)
from fem_inpaint.pictures.adaptive.texture.cosines import (
    BITS,
    BRIGHTEST,
    COSINES,
    SLOPE_BITS,
    STEP,
    TILE,
    synthesise,
)
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.kernel import inlined, inner

# The first table of each kind of decision.
_LEVEL, _SIGN, _MORE, _SLOPE, SPLIT, TABLES = 0, 10, 14, 20, 22, 24
MODELS = 3
"""Sets of tables: for luma or alpha, and for each chroma."""

NEGATIVE_SLOPE = DECISIONS - 1
"""The decision that gives a slope its sign."""
SLOPE, END = range(2)
"""What the head of a block holds for each component."""

_TOP, _LEFT, _COLUMNS, _ROWS = range(4)
_MARGIN = 3

# What a magnitude adds to four sums of each level below it and to its right, from the column
# before its own on. The sums lie side by side in one integer, with 16 bits each.
_ABOVE = [[0, 0, 0, 0, 0], [0, 2, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0, 0, 0]]
_BESIDE = [[0, 0, 2, 1, 0], [0, 0, 0, 0, 0], [0, 0, 0, 0, 0], [0, 0, 0, 0, 0]]
_NEAR = [[0, 0, 2, 1, 0], [0, 2, 1, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0, 0, 0]]
_FAR = [[0, 0, 0, 0, 1], [2, 0, 0, 1, 1], [1, 0, 1, 1, 0], [0, 1, 1, 0, 0]]
_STENCIL = np.tensordot(1 << 16 * np.arange(4), [_ABOVE, _BESIDE, _NEAR, _FAR], 1)


class Scene(NamedTuple):
    """The planes, and room for the block in hand. Negative indices find zeros."""

    texture: Integers
    guide: Integers
    """The coefficients of the mesh's luma."""
    levels: Integers
    """Those of the block, in each component."""
    lines: Integers
    """For each frequency, the gaps at the top and the left, and the sums of magnitudes so far."""
    sums: Integers
    """For each level, the four sums of the magnitudes around it."""
    work: Integers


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
    bustle: int
    """The class of the texture's size along the top and the left."""
    relief: int
    """The class of the mesh's lowest frequencies."""


def empty_scene(channels: int, guide: Integers) -> Scene:
    texture = np.zeros((channels, len(guide) + 1, guide.shape[1] + 1), np.int32)
    levels = np.zeros((channels, TILE + _MARGIN, TILE + _MARGIN), np.int32)
    lines, work = np.zeros((4, TILE), np.int64), np.zeros((TILE + 1, TILE), np.int64)
    sums = np.zeros((TILE + _MARGIN, TILE + _MARGIN + 1), np.int64)
    return Scene(texture, guide, levels, lines, sums, work)


@inlined
def is_chroma(scene: Scene, component: int) -> bool:
    return len(scene.levels) >= 3 and 1 <= component <= 2


@inlined
def _rim(scene: Scene, component: int, slope: int, y: int, x: int) -> int:
    """The texture at a pixel, less what follows from luma."""
    return scene.texture[component, y, x] - (slope * scene.texture[0, y, x] >> SLOPE_BITS)


@inner
def open_block(scene: Scene, component: int, place: tuple[int, int, int, int], slope: int) -> Block:
    y, x, height, width = place
    total, guide = 0, scene.guide
    for i in range(width):
        total += abs(_rim(scene, component, slope, y - 1, x + i))
    for j in range(height):
        total += abs(_rim(scene, component, slope, y + j, x - 1))
        for i in range(width):
            scene.levels[component, j, i] = scene.sums[j, i + 1] = 0
    relief = abs(guide[y, x + 2]) + abs(guide[y + 1, x + 1]) + abs(guide[y + 2, x])
    tables = component * TABLES if is_chroma(scene, component) else 0
    area = (grade(height) + grade(width)) >> 1
    bustle = grade(total // (2 * (height + width)))
    return Block(component, tables, y, x, height, width, area, slope, bustle, grade(relief >> 6))


@inner
def open_diagonal(scene: Scene, block: Block, diagonal: int) -> tuple[int, int]:
    """Measure the gaps of the frequencies that are new. Return the diagonal's range of rows."""
    component, _, y, x, height, width, _, slope, _, _ = block
    if diagonal < width:
        gap = 0
        for i in range(width):
            gap += COSINES[width + diagonal, i] * _rim(scene, component, slope, y - 1, x + i)
        scene.lines[_TOP, diagonal], scene.lines[_COLUMNS, diagonal] = gap // COSINES[height, 0], 0
    if diagonal < height:
        gap = 0
        for j in range(height):
            gap += COSINES[height + diagonal, j] * _rim(scene, component, slope, y + j, x - 1)
        scene.lines[_LEFT, diagonal], scene.lines[_ROWS, diagonal] = gap // COSINES[width, 0], 0
    return max(diagonal - width + 1, 0), min(diagonal + 1, height)


@inlined
def enter(scene: Scene, block: Block, v: int, u: int, level: int) -> None:
    """Take note of a level that is not zero."""
    height, width, lines = block.height, block.width, scene.lines
    scene.levels[block.component, v, u] = level
    lines[_TOP, u] -= level * (STEP * COSINES[height + v, 0] // COSINES[height, 0])
    lines[_LEFT, v] -= level * (STEP * COSINES[width + u, 0] // COSINES[width, 0])
    lines[_COLUMNS, u] += abs(level)
    lines[_ROWS, v] += abs(level)
    for j in range(_STENCIL.shape[0]):
        for i in range(_STENCIL.shape[1]):
            scene.sums[v + j, u + i] += min(abs(level), 255) * _STENCIL[j, i]


@inner
def close_block(scene: Scene, block: Block, end: int) -> None:
    """Draw the block, whose levels lie before diagonal `end`."""
    component, _, y, x, height, width, _, slope, _, _ = block
    synthesise(scene.levels[component], height, width, end, scene.work)
    for j in range(height):
        luma, own = scene.texture[0, y + j, x:], scene.texture[component, y + j, x:]
        for i in range(width):
            value = (scene.work[j, i] >> BITS) + (slope * luma[i] >> SLOPE_BITS)
            own[i] = min(max(value, -BRIGHTEST), BRIGHTEST)


@inlined
def level_rows(scene: Scene, block: Block, v: int, u: int) -> Rows:
    lines, first, sums = scene.lines, block.tables + _LEVEL, scene.sums[v, u + 1]
    near = grade(sums >> 32 & 0xFFFF)
    down, across = v << 6 - (grade(block.height) >> 1), u << 6 - (grade(block.width) >> 1)
    if block.tables:
        luma = scene.levels[0]
        same = abs(luma[v, u]) + (2 * abs(scene.levels[1, v, u]) if block.component == 2 else 0)
        around = abs(luma[v - 1, u]) + abs(luma[v, u - 1])
    else:
        same, around = sums & 0xFFFF, sums >> 16 & 0xFFFF
    return (
        row(first, near, grade(sums >> 48)),
        row(first + 1, block.area, grade(v + u)),
        row(first + 2, grade(down), grade(across)),
        row(first + 3, grade(abs(lines[_TOP, u]) >> 7), grade(v)),
        row(first + 4, grade(abs(lines[_LEFT, v]) >> 7), grade(u)),
        row(first + 5, grade(same), grade(around)),
        row(first + 6, grade(abs(scene.guide[block.y + v, block.x + u]) >> 4), near),
        row(first + 7, block.bustle, grade(down + across)),
        row(first + 8, grade(lines[_COLUMNS, u]), grade(v)),
        row(first + 9, grade(lines[_ROWS, v]), grade(u)),
    )


@inlined
def sign_rows(scene: Scene, block: Block, v: int, u: int, magnitude: int) -> Rows:
    first, large = block.tables + _SIGN, 8 if magnitude > 1 else 0
    q = scene.levels[block.component]
    one, other = q[v - 2, u], q[v, u - 2]
    if block.tables:
        one, other = scene.levels[0, v, u], scene.levels[block.component - 1, v, u]
    return (
        row(first, signed_grade(scene.lines[_TOP, u] >> 6), large + min(grade(v), 7)),
        row(first + 1, signed_grade(scene.lines[_LEFT, v] >> 6), large + min(grade(u), 7)),
        row(first + 2, signed_grade(scene.guide[block.y + v, block.x + u] >> 4), grade(v + u)),
        row(first + 3, signed_grade(one), signed_grade(other)),
    )


@inlined
def more_rows(block: Block, diagonal: int, last: int, recent: int, luma_end: int) -> Rows:
    """For whether any level follows from `diagonal` on.

    `last` is the sum of the magnitudes on the diagonal before, and `recent` a fading sum of all.
    """
    first, reached = block.tables + _MORE, grade(diagonal)
    return (
        row(first, block.area, reached),
        row(first + 1, grade(last), grade(recent >> 2)),
        row(first + 2, block.bustle, grade(64 * diagonal // max(block.height, block.width))),
        row(first + 3, grade(luma_end), reached),
        row(first + 4, block.relief, reached),
        row(first + 5, grade(block.height) + (diagonal > 0), grade(block.width)),
    )


@inner
def slope_rows(scene: Scene, component: int, place: tuple[int, int, int, int], energy: int) -> Rows:
    """For the slope's magnitude and its sign. `energy` is the sum of luma's magnitudes."""
    y, x, height, width = place
    product, square = 0, STEP
    for i in range(height + width):
        j, k = (y - 1, x + i) if i < width else (y + i - width, x - 1)
        product += scene.texture[0, j, k] * scene.texture[component, j, k]
        square += scene.texture[0, j, k] * scene.texture[0, j, k]
    guess, first = (64 * product + square // 2) // square, component * TABLES + _SLOPE
    area = (grade(height) + grade(width)) >> 1
    return row(first, signed_grade(guess), area), row(first + 1, grade(energy), 0)
