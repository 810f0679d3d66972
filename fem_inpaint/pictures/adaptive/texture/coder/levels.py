"""The levels of the blocks. Coding them reconstructs the texture, which the contexts need."""

from fem_inpaint.bitstream.arithmetic import Coder, overrun
from fem_inpaint.pictures.adaptive.texture.coder import contexts
from fem_inpaint.pictures.adaptive.texture.coder.contexts import END, SLOPE, Block, Workspace
from fem_inpaint.pictures.adaptive.texture.coder.mixing import SIGN, code_decision, code_magnitude
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.kernel import inlined, kernel


@kernel(_nrt=False, fastmath=True)  # As the encoder's quantiser, to share the compiled contexts.
def code_levels(
    coder: Coder,
    weights: Integers,
    work: Workspace,
    blocks: Integers,
    levels: Integers,
    headers: Integers,
) -> None:
    """Code the `headers` of the blocks, and the planes `levels`, which a decoder leaves empty."""
    for index in range(len(blocks)):
        place = blocks[index, 0], blocks[index, 1], blocks[index, 2], blocks[index, 3]
        luma_end = energy = 0
        for component in range(len(levels)):
            slope, end = headers[index, component, SLOPE], headers[index, component, END]
            if energy and contexts.is_chroma(work, component):
                rows = contexts.slope_rows(work, component, place, energy)
                magnitude = code_magnitude(coder, weights, rows, abs(slope))
                negative = magnitude and code_decision(coder, weights, rows, SIGN, slope < 0)
                slope = -magnitude if negative else magnitude
            block = contexts.open_block(work, component, place, slope)
            end, total = _code_block(coder, weights, work, block, levels[component], end, luma_end)
            contexts.close_block(work, block, end)
            headers[index, component, SLOPE], headers[index, component, END] = slope, end
            if component == 0:
                luma_end, energy = end, total
        if overrun(coder):
            return


@inlined
def _code_block(
    coder: Coder,
    weights: Integers,
    work: Workspace,
    block: Block,
    levels: Integers,
    end: int,
    luma_end: int,
) -> tuple[int, int]:
    """Code the diagonals before `end`. Return `end` and the sum of the magnitudes."""
    total = last = recent = 0
    for diagonal in range(block.height + block.width - 1):
        if last or not diagonal:
            rows = contexts.end_rows(block, diagonal, last, recent, luma_end)
            if not code_decision(coder, weights, rows, 0, diagonal < end):
                return diagonal, total
        last = 0
        first, stop = contexts.open_diagonal(work, block, diagonal)
        for v in range(first, stop):
            u = diagonal - v
            level = levels[block.y + v, block.x + u] if len(levels) else 0
            context = contexts.level_rows(work, block, v, u)
            magnitude = code_magnitude(coder, weights, context, abs(level))
            if magnitude:
                signs = contexts.sign_rows(work, block, v, u, magnitude)
                negative = code_decision(coder, weights, signs, 0, level < 0)
                contexts.store_level(work, block, v, u, -magnitude if negative else magnitude)
                last += magnitude
        total, recent = total + last, 3 * recent // 4 + 8 * last
    return block.height + block.width - 1, total
