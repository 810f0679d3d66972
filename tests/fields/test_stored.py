"""The format stays what it is: stored files keep opening, and the specification decodes it."""

from pathlib import Path

from mpi4py import MPI

import meshio
import numpy as np
import pytest
from dolfinx import fem as dfem
from dolfinx import mesh
from reference.blocks import Stream
from spaces import distance, function, wave

from fem_inpaint import fem
from fem_inpaint.fields.coder.block import pack_block, unpack_block
from fem_inpaint.fields.coder.bounds import Bounds, Extremes
from fem_inpaint.fields.predictor.ladder import on_pixels
from fem_inpaint.runtime.tolerance import Tolerance

GOLDEN = Path(__file__).parents[1] / "golden" / "v2" / "fields"


def in_order(u):
    """The values, sorted so that the numbering does not matter."""
    return np.sort(u.x.array)


def test_stored_values_fit_this_dolfinxs_own_mesh():
    cube = mesh.create_unit_cube(MPI.COMM_SELF, 3, 2, 2)
    V = dfem.functionspace(cube, ("DG", 1))
    u = fem.decompress((GOLDEN / "function.fpi").read_bytes(), V)
    assert distance(u, function(V)) <= 1e-3
    np.testing.assert_array_equal(in_order(u), np.load(GOLDEN / "function.npy"))


def test_a_stored_series_of_two_ranks():
    steps = list(fem.SeriesReader(GOLDEN / "series.fpi"))
    for t, u in steps:
        assert distance(u, function(u.function_space, lambda x, t=t: wave(x + t))) <= 1e-2
    np.testing.assert_array_equal([in_order(u) for _, u in steps], np.load(GOLDEN / "series.npy"))


def test_a_stored_mesh_file(command):
    command("decode", GOLDEN / "results.fpi", "a.vtu")
    found, expected = meshio.read("a.vtu"), np.load(GOLDEN / "results.npz")
    cell_data = {name: np.concatenate(parts) for name, parts in found.cell_data.items()}
    for name, values in {"points": found.points, **found.point_data, **cell_data}.items():
        np.testing.assert_array_equal(values, expected[name])


@pytest.mark.parametrize(("dtype", "error"), [("f8", 0.4), ("f8", 1e-7), ("i4", 0), ("i4", 4)])
def test_a_decoder_written_from_the_specification_agrees(dtype, error):
    ladder, (y, x) = on_pixels(9, 13), np.indices((9, 13)).reshape(2, -1)
    past, history = (), []
    for t in range(3):
        values = np.c_[40 * np.sin(x / 4 + t / 9) * y + x * y % 3, 50 * (x > y) + y * y].astype(
            dtype
        )
        bounds = Bounds.of(values.dtype, Extremes.of(values), Tolerance(error, False))
        data, _ = pack_block(values, bounds, lambda: ladder, past)
        decoded, past = unpack_block(data, len(values), bounds, lambda: ladder, past)
        assert data[0] == 1  # No exceptions, so the stream follows the checksum.
        stream, traces = Stream(data[5:]), []
        for c, quantiser in enumerate(bounds.quantisers()):
            guides = [step[c] for step in history[:2]] + traces[::-1]
            traces.append(stream.component(ladder, *quantiser, guides))
            assert [trace.u for trace in traces[-1]] == decoded[ladder.order, c].tolist()
        history.insert(0, traces)
