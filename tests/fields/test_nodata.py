"""Missing values come back exactly, and cost the others neither precision nor bytes."""

from functools import cache
from itertools import accumulate
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import blocks as reference
from reference.blocks import table_version
from spaces import grid, wave

from fem_inpaint import DamagedFileError
from fem_inpaint.bitstream.binary import Reader
from fem_inpaint.fields.coder.block import PatchCoder, unpack_block
from fem_inpaint.fields.coder.bounds import Bounds
from fem_inpaint.fields.format.head import Field
from fem_inpaint.fields.format.nodes import Lattice
from fem_inpaint.fields.lattice import Box
from fem_inpaint.fields.layout import Layout
from fem_inpaint.fields.time_series import FieldWriter
from fem_inpaint.runtime.tolerance import as_tolerance

GOLDEN = Path(__file__).parents[1] / "golden" / "v3" / "coder"


class Square:
    """The `Cloud` of the points of a mesh of triangles."""

    def __init__(self, n, jitter=0.3):
        points, self.cells = grid(n, jitter)
        points = np.c_[points, np.zeros(n * n)]
        self.comm, self.box = MPI.COMM_SELF, Box.around(MPI.COMM_SELF, points)
        self.x = points - self.box.low

    def lattice(self):
        return Lattice((0, 0, 63), (0, 0, 0))

    def links(self, numbers):
        return numbers[self.cells.ravel()], np.arange(self.cells.size) // 3


@cache
def square(n):
    return Square(n).x.T, Layout(Square(n))


def round_trip(layout, steps, max_error, **options):
    """The decoded steps, and the step and block of each."""
    field = Field(0, steps[0].dtype, steps[0].shape[1:])
    writer = FieldWriter(layout, field, 0, as_tolerance(max_error), **options)
    (patch,), decoded, packed = layout.patches, [], []
    decoder = PatchCoder(patch.size, patch.predictor)
    for values in steps:
        step, (block,) = writer.pack(values, "u", None)
        decoded.append(layout.to_cloud(decoder.unpack(block, step.bounds)))
        packed.append((step, block))
        assert writer.decoded().tobytes() == decoded[-1].tobytes()
        if block[0] == 0:  # A plain block is a table.
            assert table_version(block[1:]) <= options.get("version", 2)
    return decoded, packed


@settings(max_examples=60)
@given(
    st.sampled_from(["f8", "f4", "f2"]),
    st.sampled_from([1e20, -9999.9, 0.0, 0.5, -3.4028235e38, -1.7e308, np.nan]),
    st.lists(st.sampled_from([0, 0.002, 0.3, 0.998, 1]), min_size=1, max_size=4),
    st.sampled_from([1, 2]),
    st.sampled_from([2, 3]),
    st.sampled_from([0, 0.1, 20]),
)
def test_nodata_is_exact_and_no_part_of_the_range(dtype, nodata, shares, columns, version, percent):
    x, layout = square(20)
    luck = np.random.default_rng(0).random((400, columns))
    with np.errstate(over="ignore"):
        fill = np.float64(nodata).astype(dtype)
    fields = [np.c_[wave(x + t / 9), x[0] - 2].astype(dtype) for t in range(len(shares))]
    steps = [np.where(luck < share, fill, u) for share, u in zip(shares, fields, strict=True)]
    decoded, _ = round_trip(layout, steps, f"{percent}%", nodata=nodata, version=version)
    for u, v in zip(steps, decoded, strict=True):
        missing = np.isnan(u) | (u == fill)
        assert np.array_equal(np.isnan(v) | (v == fill), missing)
        assert u[missing].tobytes() == v[missing].tobytes()
        if (valid := u[~missing].astype(float)).size:
            assert np.abs(valid - v[~missing]).max() <= np.ptp(valid) * percent / 100


def test_doubles_that_were_single_precision_are_missing_too():
    x, layout = square(20)
    u = np.where(x[0] < 0.5, 1e20, wave(x)).astype("f4").astype("f8")[:, None]
    (v,), _ = round_trip(layout, [u], "0.1%", nodata=1e20)
    assert 0 < np.abs(u - v).max() < 0.005


@pytest.mark.parametrize("version", [2, 3])
def test_no_valid_value_becomes_nodata(version):
    u = np.random.default_rng(0).uniform(0.49, 0.51, (4900, 1)).astype("f2")
    (v,), _ = round_trip(square(70)[1], [u], 0.002, nodata=0.5, version=version)
    assert np.array_equal(v == 0.5, u == 0.5)
    assert not np.array_equal(u, v)


def coast(x):
    return np.sin(7 * x[0]) + np.sin(9 * x[1] + 3 * x[0]) > 0


def test_a_missing_region_costs_little_and_only_once():
    x, layout = square(70)
    whole = [wave(x + t / 99)[:, None] for t in range(3)]
    holed = [np.where(coast(x)[:, None], 1e20, u) for u in whole]
    full, masked = (
        list(accumulate(len(b) for _, b in round_trip(layout, u, 1e-5, nodata=1e20, version=3)[1]))
        for u in (whole, holed)
    )
    assert masked[0] < full[0]
    assert masked[2] - masked[0] < 0.8 * (full[2] - full[0])


def test_a_second_decoder_finds_the_mask():
    x, layout = square(20)
    u = np.where(coast(x)[:, None], -9999, np.c_[wave(x), x[0]])
    (v,), ((step, block),) = round_trip(layout, [u], 1e-3, nodata=-9999, version=3)
    omitted, rest = reference.masked(block, 400, 2, 8)
    rows, mask = layout.to_patches(v), layout.to_patches(coast(x))
    assert omitted == {i: rows[i].view("u8").tolist() for i in np.flatnonzero(mask)}
    predictor = layout.patches[0].predictor(mask)
    others, _ = unpack_block(rest, 400 - len(omitted), step.bounds, lambda: predictor)
    assert np.array_equal(others, rows[~mask])


def test_stored_masked_steps():
    """A mask, the same again, another, and none: each as its bounds and its block."""
    layout, reader = Layout(Square(20, jitter=0)), Reader((GOLDEN / "masked.bin").read_bytes())
    decoder = PatchCoder(400, layout.patches[0].predictor)
    for expected in np.load(GOLDEN / "masked.npy"):
        bounds = Bounds.unpack(reader, np.dtype("f4"), 1)
        values = decoder.unpack(reader.take(reader.varint()), bounds)
        assert np.array_equal(layout.to_cloud(values), expected)


def test_a_cut_masked_block_or_one_without_its_mask_is_refused():
    x, layout = square(20)
    u, (patch,) = np.where(coast(x), np.nan, wave(x))[:, None], layout.patches
    _, ((step, first), (_, second)) = round_trip(layout, [u, u], 1e-3, nodata=np.nan, version=3)
    _, ((_, empty),) = round_trip(layout, [np.nan * u], 1e-3, nodata=np.nan, version=3)
    all_omitted = empty.removesuffix(reference.masked(empty, 400, 1, 8)[1])
    predicted = all_omitted + reference.masked(first, 400, 1, 8)[1]
    for broken in (second, predicted, *(first[:end] for end in range(len(first) - 4))):
        with pytest.raises(DamagedFileError):
            PatchCoder(patch.size, patch.predictor).unpack(broken, step.bounds)


def test_plain_fields_are_exact_without_a_predictor(monkeypatch):
    layout, u = Layout(Square(9)), np.arange(81.0)[:, None] / 7
    monkeypatch.setattr("fem_inpaint.fields.layout.on_graph", None)
    assert np.array_equal(round_trip(layout, [u], 1, plain=True)[0], [u])
