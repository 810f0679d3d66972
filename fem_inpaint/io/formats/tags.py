"""From the tags by which a file names its nodes to their indices."""

import numpy as np

from fem_inpaint.io.model.blocks import Block
from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.errors import InputError


def tags_to_indices(tags: Integers, points: Floats, blocks: list[Block]) -> list[Block]:
    """`blocks` with indices for tags. Tags may be sparse and huge, so they index no table."""
    known, first, which = np.unique(tags, return_index=True, return_inverse=True)
    if len(known) < len(tags):
        moved = (points != points[first[which]]).any(axis=1)
        if moved.any():
            raise InputError(f"it is damaged: node {tags[moved.argmax()]} is in two places")
    found: list[Block] = []
    padded = np.append(known, 0)
    for kind, cells in blocks:
        ranks = np.searchsorted(known, cells)
        missing = (ranks == len(known)) | (padded[ranks] != cells)
        if missing.any():
            tag = cells[missing][0]
            raise InputError(f"it is damaged: a cell refers to node {tag}, which is missing")
        found.append((kind, first[ranks]))
    return found
