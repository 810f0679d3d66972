"""`max_error` on images."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.cbook import get_sample_data
from processes import run_python
from sample_pictures import photograph

from fem_inpaint import Encoded, InputError, decode, encode

Y, X = np.indices((33, 40))


def round_trip(image, max_error, **options):
    data = encode(image, max_error=max_error, **{"effort": "fast", **options}).to_bytes()
    return decode(data), len(data)


@given(
    st.sampled_from(["u1", "u2", "i2", "i4", "i8", "f2", "f4", "f8"]),
    st.sampled_from([(1, 1), (1, 40), (33, 40), (33, 40, 3)]),
    st.sampled_from([0, 0.3, 1, 2.5, 1e-5, 1e4]),
    st.sampled_from([0, 1, 50]),
)
def test_no_sample_is_past_the_bound(dtype, shape, bound, noise):
    random = np.random.default_rng(0)
    image = np.resize(60 + 50 * np.sin(X / 7) * np.cos(Y / 5), shape[::-1]).T
    image = (image + noise * random.random(shape)).astype(dtype)
    assert np.abs(round_trip(image, bound)[0] - image).max() <= bound


def test_a_bound_of_0_is_lossless_and_beats_png():
    image = np.rint(255 * photograph(20, 48, colour=True)).astype(np.uint8)
    decoded, size = round_trip(image, 0)
    assert np.array_equal(decoded, image)
    assert size < len(imagecodecs.png_encode(image, level=9))


def test_terrain_is_smaller_than_with_sz3_and_sperr(monkeypatch):
    monkeypatch.setattr("fem_inpaint.pictures.bounded.tiling._SIDE", 65)
    heights = get_sample_data("jacksboro_fault_dem.npz")["elevation"][:129, :129].astype("f4")
    decoded, size = round_trip(heights, "1%")
    bound = float(np.ptp(heights)) / 100
    assert np.abs(decoded - heights).max() <= bound
    peers = (
        imagecodecs.sz3_encode(heights, mode="abs", abs=bound),
        imagecodecs.sperr_encode(heights, bound, "pwe"),
    )
    assert size < 0.9 * min(map(len, peers))


def test_gaps_and_the_type_survive_the_command(command):
    """No valid height may turn into the value that marks the gaps, which lies among them."""
    heights = np.rint(9 * np.sin(X / 5) * np.cos(Y / 4)).astype(np.int16) | 1
    heights[10:20, 5:15] = 0
    tifffile.imwrite("a.tif", heights, extratags=[(42113, "s", 0, "0", True)])
    facts = command("encode", "a.tif", "a.fpi", "--max-error", "2", "--effort", "fast")
    assert (facts["method"], facts["bound"], facts["gaps"]) == ("ladder", 2, 100)
    command("decode", "a.fpi", "b.tif")
    found = tifffile.imread("b.tif")
    assert found.dtype == np.int16
    assert np.array_equal(found == 0, heights == 0)
    assert np.abs(found - heights).max() == 2
    holes = np.where(heights == 0, np.nan, heights / 3)
    np.testing.assert_allclose(round_trip(holes, "1%")[0], holes, rtol=0, atol=0.06)


def test_a_mesh_guides_the_predictor_where_that_is_smaller():
    y, x = np.indices((96, 96))
    depth = np.where((x + 2 * y > 110) & (3 * x - y < 160), 40 + 0.2 * x, 10 + 0.1 * y)
    guided = encode(depth, max_error=0.03)
    assert len(guided.to_bytes()) < 0.7 * round_trip(depth, 0.03)[1]
    assert np.abs(decode(Encoded.from_bytes(guided.to_bytes())) - depth).max() <= 0.03


def test_noise_stays_unless_asked_and_bad_options_are_refused():
    clean = 1000 + 5.0 * X
    noisy = clean + np.random.default_rng(0).normal(0, 4, X.shape)
    assert np.abs(round_trip(noisy, 0.5)[0] - noisy).max() <= 0.5
    assert np.std(round_trip(noisy, 0.5, sigma=4)[0] - clean) < 2
    for options, cause in [
        ({"max_error": 1, "bytes": 100}, "both set the size"),
        ({"max_error": "1%%"}, "max_error must be"),
        ({"method": "ladder"}, "needs max_error"),
        ({"method": "refined", "max_error": 1}, "does not use max_error"),
    ]:
        with pytest.raises(InputError, match=cause):
            encode(clean, units=True, **options)


def test_one_rank_alone_can_read_the_attributes(tmp_path):
    encode(X + Y, max_error=0, effort="fast").save(tmp_path / "a.fpi")
    script = """
import sys
from mpi4py.MPI import COMM_WORLD
from fem_inpaint import Encoded, decode
encoded = Encoded.load(sys.argv[1])
if COMM_WORLD.rank == 1:
    public = [getattr(encoded, name) for name in dir(encoded) if name[0] != "_"]
    print(round(encoded.values.sum()), repr(encoded))
COMM_WORLD.barrier()
assert decode(encoded)[2, 3] == 5
"""
    done = run_python("-m", "mpi4py", "-c", script, tmp_path / "a.fpi", ranks=2)
    assert done.stdout.startswith(f"{(X + Y).sum()} <Encoded")
