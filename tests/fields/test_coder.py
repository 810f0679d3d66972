"""Blocks of values against a second decoder."""

import numpy as np
import pytest
from reference.blocks import Stream

from fem_inpaint.fields.coder.block import pack_block, unpack_block
from fem_inpaint.fields.coder.bounds import Bounds, Extremes
from fem_inpaint.fields.predictor.multilevel import on_pixels
from fem_inpaint.runtime.tolerance import Tolerance


@pytest.mark.parametrize(("dtype", "error"), [("f8", 0.4), ("f8", 1e-7), ("i4", 0), ("i4", 4)])
def test_a_decoder_written_from_the_specification_agrees(dtype, error):
    predictor, (y, x) = on_pixels(9, 13), np.indices((9, 13)).reshape(2, -1)
    past, history = (), []
    for t in range(3):
        values = np.c_[40 * np.sin(x / 4 + t / 9) * y + x * y % 3, 50 * (x > y) + y * y].astype(
            dtype
        )
        bounds = Bounds.of(values.dtype, Extremes.of(values), Tolerance(error, False))
        data, _ = pack_block(values, bounds, lambda: predictor, past)
        decoded, past = unpack_block(data, len(values), bounds, lambda: predictor, past)
        assert data[0] == 1  # No exceptions, so the stream follows the checksum.
        stream, components = Stream(data[5:]), []
        for c, quantiser in enumerate(bounds.quantisers()):
            references = [step[c] for step in history[:2]] + components[::-1]
            components.append(stream.component(predictor, *quantiser, references))
            assert [node.u for node in components[-1]] == decoded[predictor.order, c].tolist()
        history.insert(0, components)
