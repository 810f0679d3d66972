"""Where the tiles lie. Reading a file's header needs them, but none of the compiled coder."""

import itertools
import math

Tile = tuple[slice, ...]
_SIDE, _BRICK_SIDE = 257, 65


def tiling(*shape: int) -> list[Tile]:
    """The tiles of an image or a volume, in C order. Those of a narrow image are longer."""

    def cuts(length: int, across: int) -> list[slice]:
        longest = _SIDE**2 // min(across, _SIDE) if len(shape) == 2 else _BRICK_SIDE
        side = math.ceil(length / math.ceil(length / longest))
        return [slice(start, start + side) for start in range(0, length, side)]

    return list(itertools.product(*map(cuts, shape, shape[::-1])))
