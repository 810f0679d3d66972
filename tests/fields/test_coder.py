"""Blocks of values against a second decoder."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from reference.blocks import Stream

from fem_inpaint.fields.coder.block import pack_block, unpack_block
from fem_inpaint.fields.coder.bounds import Bounds, Extremes
from fem_inpaint.fields.predictor.multilevel import on_grid
from fem_inpaint.runtime.tolerance import Tolerance


@pytest.mark.parametrize(("dtype", "error"), [("f8", 0.4), ("f8", 1e-7), ("i4", 0), ("i4", 4)])
def test_a_decoder_written_from_the_specification_agrees(dtype, error):
    predictor, (y, x) = on_grid(9, 13), np.indices((9, 13)).reshape(2, -1)
    past, history = (), []
    for t in range(3):
        values = np.c_[40 * np.sin(x / 4 + t / 9) * y + x * y % 3, 50 * (x > y) + y * y].astype(
            dtype
        )
        bounds = Bounds.of(values.dtype, Extremes.of(values), Tolerance(error, False))
        data = pack_block(values, bounds, lambda: predictor, past).data
        decoded, past = unpack_block(data, len(values), bounds, lambda: predictor, past)
        assert data[0] == 1  # No exceptions, so the stream follows the checksum.
        stream, components = Stream(data[5:]), []
        for c, quantiser in enumerate(bounds.quantisers()):
            references = [step[c] for step in history[:2]] + components[::-1]
            components.append(stream.component(predictor, *quantiser, references))
            assert [node.u for node in components[-1]] == decoded[predictor.order, c].tolist()
        history.insert(0, components)


@pytest.mark.parametrize("columns", [1, 2])
def test_gaps_of_rows_or_of_values_need_no_bound(columns):
    random, predictor = np.random.default_rng(0), on_grid(30, 30)
    gaps = random.random((900, columns)) < 0.3
    values = np.arange(1800.0).reshape(-1, 2) + 99 * gaps * random.normal(size=(900, 2))
    bounds = Bounds.of(values.dtype, Extremes.of(values), Tolerance(0.7, False))
    data = pack_block(values, bounds, lambda: predictor, gaps=gaps.squeeze()).data
    errors = np.abs(unpack_block(data, 900, bounds, lambda: predictor)[0] - values)
    assert (errors * ~gaps).max() <= 0.7 < errors.max()


def test_a_raster_is_decoded_without_dolfinx():
    program = """
import sys
sys.modules.update(dolfinx=None, ffcx=None)
import fem_inpaint, numpy
found = fem_inpaint.decode(fem_inpaint.Encoded.load("tests/golden/v2/ladder.fpi"))
assert numpy.allclose(found, numpy.load("tests/golden/v2/ladder.npy"), equal_nan=True)
"""
    subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[2], check=True)
