import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra import numpy as arrays

from fem_inpaint.io.image.normalise import as_picture
from fem_inpaint.runtime.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error")

RAMP = np.arange(256).reshape(8, 32)


@pytest.mark.parametrize(
    ("values", "dtype", "white", "depth"),
    [
        ([0, 1], bool, 1, 8),
        ([0, 1], "u1", 255, 8),
        ([0, 200], "u2", 65535, 16),
        ([0, 60000], ">u2", 65535, 16),
        ([0, 127], "i1", 255, 8),
        ([0, 255], "i8", 255, 8),
        ([0, 255], "u8", 255, 8),
        ([0, 256], "i2", 65535, 16),
        ([0, 65535], "i4", 65535, 16),
        ([0, 2**31], "u4", 2**32 - 1, 16),
        ([0, 2**63], "u8", 2**64 - 1, 16),
        ([0, 0.25], "f2", 1, 8),
        ([0, 0.25], ">f4", 1, 8),
        ([0, 0.25], np.longdouble, 1, 8),
    ],
)
def test_scale_and_depth(values, dtype, white, depth):
    picture = as_picture(np.array([values], dtype))
    assert picture.array.tolist() == [[value / white for value in values]]
    assert picture.depth == depth


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_floats_remember_sixteen_bits(dtype):
    assert as_picture((RAMP / 65535).astype(dtype)).depth == 16
    assert as_picture((RAMP / 255).astype(dtype)).depth == 8
    assert as_picture(np.random.default_rng(0).random((8, 8), dtype)).depth == 8


@pytest.mark.parametrize(
    ("values", "expected", "rule"),
    [
        ([-0.1, 0.5, 1.1], [0, 0.5, 1], "clipped"),
        ([0.0, 51.0, 204.0], [0, 0.2, 0.8], "divided by 255"),
        ([-1.0, 0.0, 1.0], [0, 0.5, 1], "-1 is black and 1 is white"),
        ([500.0, 1000.0], [0.5, 1], "0 is black and 1000 is white"),
        ([-1000, 0, 3000], [0, 0.25, 1], "-1000 is black"),
        ([0, 100_000], [0, 1], "100000 is white"),
        ([-1e308, 1e308], [0, 1], "is black"),
        ([-7, -7], [0, 0], "-7 is black"),
    ],
)
def test_values_out_of_range_get_a_rule_and_a_warning(values, expected, rule):
    with pytest.warns(InputWarning, match=rule):
        assert as_picture([values]).array[0] == pytest.approx(expected)


def test_round_off_is_clipped_silently():
    assert as_picture([[-1e-9, 1 + 1e-9]]).array.tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        ([[0, np.nan]], "NaN"),
        ([[0, -np.inf]], "infinite"),
        ([[1j]], "complex"),
        ("photo.png", "real numbers"),
        (None, "real numbers"),
        (SimpleNamespace(ufl_shape=()), "for a Function"),
        ([[1, 2], [3]], "rectangular"),
        (np.zeros((0, 3)), "empty"),
        (np.zeros((3, 3, 0)), "empty"),
        (np.zeros(5), "shape"),
        (np.zeros((3, 8, 8)), "shape"),
        (np.broadcast_to(0, (10**6, 10**6)), "FEM_INPAINT_MAX_PIXELS"),
    ],
)
def test_refusals(image, cause):
    with pytest.raises(InputError, match=cause):
        as_picture(image)


@given(
    arrays.arrays(
        arrays.integer_dtypes() | arrays.unsigned_integer_dtypes() | arrays.floating_dtypes(),
        arrays.array_shapes(min_dims=2, max_dims=3, max_side=4),
        elements={"allow_nan": False, "allow_infinity": False},
    )
)
def test_any_array_becomes_an_ordered_copy_in_range(array):
    view = array[::-1].swapaxes(0, 1)
    view.flags.writeable = False
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        pixels = as_picture(view).pixels
    assert pixels.shape == np.atleast_3d(view).shape
    assert pixels.dtype == np.float64
    assert pixels.flags.c_contiguous
    assert not np.shares_memory(pixels, array)
    assert 0 <= pixels.min() <= pixels.max() <= 1
    assert (np.diff(pixels.ravel()[np.argsort(view.ravel())]) >= 0).all()
