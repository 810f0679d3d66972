"""Arrays come back to the last bit, small, and never larger than their shape."""

import lzma
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from reference import blocks as reference
from reference.blocks import table_version
from spaces import grid

from fem_inpaint import DamagedFileError, InputError
from fem_inpaint.fields.coder.tables import pack_table, unpack_table

GOLDEN = Path(__file__).parents[1] / "golden" / "v3" / "coder"
NUMBERS = st.one_of(
    arrays.boolean_dtypes(),
    arrays.integer_dtypes(),
    arrays.unsigned_integer_dtypes(),
    arrays.floating_dtypes(),
    arrays.complex_number_dtypes(),
)


def examples():
    """A table that suits each filter, with repeats that only LZMA reaches."""
    random = np.random.default_rng(0)
    noise = random.integers(2**31, size=(3000, 3))
    yield noise[:50][random.integers(50, size=6000)]
    yield np.tile(noise % 256 + (noise % 3 << 24), (2, 1))
    yield np.tile(noise % 16, (2, 1)).cumsum(axis=0)
    yield np.tile(noise[:, :1] + noise % 4, (2, 1))
    yield noise[:50][random.integers(50, size=6000)].cumsum(axis=0)


@given(arrays.arrays(NUMBERS, arrays.array_shapes(min_dims=0, min_side=0)), st.integers(2, 3))
def test_any_array_comes_back(array, version):
    data = pack_table(array.T, version)
    back = unpack_table(data, array.T.shape, array.dtype)
    assert (back.shape, back.dtype) == (array.T.shape, array.dtype)
    assert back.tobytes() == array.T.tobytes()
    assert table_version(data) <= version


def test_a_second_decoder_agrees_on_every_filter():
    first_bytes = set()
    for table in examples():
        table = table.astype("u4")
        for version in (2, 3):
            data = pack_table(table, version)
            assert reference.table(data, *table.shape, 4) == table.tolist()
            assert np.array_equal(unpack_table(data, table.shape, table.dtype), table)
            assert table_version(data) == version
            first_bytes.add(data[0])
    assert first_bytes == {0, 1, 2, 3, 8, 9, 10, 11, 12}


@pytest.mark.parametrize("first_byte", range(8, 13))
def test_stored_tables(first_byte):
    data = (GOLDEN / f"table-{first_byte}.bin").read_bytes()
    expected = np.arange(60).reshape(20, 3) ** 3 % 1009 - 500
    assert data[0] == first_byte
    assert np.array_equal(unpack_table(data, (20, 3), np.dtype("i4")), expected)


def test_meshes_and_their_numbers_are_smaller_than_by_xz():
    points, cells = grid(60)
    for array in (points, cells, np.arange(len(cells))):
        assert len(pack_table(array, 3)) < 0.8 * len(lzma.compress(array.tobytes()))


def test_a_table_keeps_the_old_version_unless_it_gains():
    noise = np.random.default_rng(0).integers(256, size=500).astype("u1")
    assert pack_table(noise, 3) == pack_table(noise, 2)


@pytest.mark.parametrize("version", [2, 3])
def test_damaged_tables_are_refused(version, monkeypatch):
    table = np.arange(10**5)
    data = pack_table(table, version)
    for broken in (b"", data[:1], data[:-1], data + b"\0", b"\4" + data[1:], data[:1] + b"\7" * 9):
        with pytest.raises(DamagedFileError):
            unpack_table(broken, table.shape, table.dtype)
    for rows in (0, 10, 10**5 + 1):
        with pytest.raises(DamagedFileError, match="does not fit"):
            unpack_table(data, (rows,), table.dtype)
    monkeypatch.setenv("FEM_INPAINT_MAX_MEMORY", "1G")
    with pytest.raises(InputError, match="memory"):
        unpack_table(data, (2**62, 9), table.dtype)
