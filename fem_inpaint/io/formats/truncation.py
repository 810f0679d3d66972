"""Signs that a file was cut off, for formats that do not mark their end."""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fem_inpaint.io.model.blocks import Block, triangulate
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.errors import InputError, InputWarning

_UNUSED_SHARE = 0.05  # So many nodes may be reference points, such as centres of arcs.


def check_complete(points: Floats, blocks: list[Block], *, unterminated: bool) -> None:
    """Warn of a mesh that seems to lack cells. Refuse it if its last line is `unterminated` too.

    Neither sign is proof alone: editors omit the last line end, and meshes have spare nodes.
    """
    if not blocks:
        raise InputError("it has no triangles or quadrilaterals, so it may be truncated")
    triangles = triangulate(points, blocks)
    unused = np.bincount(triangles.ravel(), minlength=len(points)) == 0
    for _, cells in blocks:
        unused[cells] = False
    if unused[-1] or unused.mean() > _UNUSED_SHARE:
        sign = f"no cell uses {unused.sum()} of its {len(points)} nodes"
    elif _has_gaps(triangles, len(points)):
        sign = "cells seem to be missing between others"
    else:
        return
    if unterminated:
        raise _truncated(sign)
    warnings.warn(f"it may be truncated: {sign}", InputWarning, stacklevel=2)


def check_last_cell(points: Floats, blocks: list[Block], cell: Sequence[int]) -> None:
    """Refuse the `cell` on a line without an end, if its last node seems to have lost a digit."""
    triangles = triangulate(points, blocks)
    others = triangles[~np.isin(triangles, cell).all(axis=1)]
    if len(others) and len(cell):
        widest = np.ptp(points[others], axis=1).max()
        if np.ptp(points[list(cell)], axis=0).max() > 2 * widest:
            raise _truncated("its last cell is far larger than any other")


def _truncated(sign: str) -> InputError:
    return InputError(
        f"it is truncated: its last line has no end, and {sign} (if it is whole, end that line)"
    )


def _has_gaps(triangles: Integers, nodes: int) -> bool:
    """Whether the boundary touches itself, or encloses a hole of one triangle."""
    ends = np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))
    edges, sides = np.unique(ends[:, 0] * nodes + ends[:, 1], return_counts=True)
    a, b = np.divmod(edges[sides == 1], nodes)
    degree = np.bincount(np.append(a, b), minlength=nodes)
    loop = connected_components(coo_array((a >= 0, (a, b)), (nodes, nodes)), directed=False)[1]
    of_three = (np.bincount(loop)[loop] == 3) & (degree == 2)
    shared = np.bincount(triangles.ravel(), minlength=nodes) > 1  # Not so in a lone triangle.
    return bool((degree > 2).any() or (of_three & shared).any())
