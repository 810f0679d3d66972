import contextlib
import hashlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from processes import run_python
from reference import vertices as reference_vertices

from fem_inpaint.bitstream import logistic
from fem_inpaint.pictures.adaptive.delaunay.triangulation import corner_sites
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import MOST_DIVISIONS, VertexImage
from fem_inpaint.pictures.adaptive.vertices.payload import pack, unpack
from fem_inpaint.runtime.errors import DamagedFileError, InputError


def random_image(shape, density, divisions, seed=0):
    rng = np.random.default_rng(seed)
    drawn = np.flatnonzero(rng.random(shape[:2]) < density)
    sites = np.union1d(drawn, corner_sites(*shape[:2]))
    levels = np.rint(divisions * rng.laplace(0.4, 0.3, (len(sites), shape[2])).clip(-1, 2))
    return VertexImage.triangulated(shape, sites, levels.astype(int), divisions)


@given(
    st.tuples(st.integers(1, 40), st.integers(1, 40), st.integers(1, 4)),
    st.sampled_from([0, 0.01, 0.2, 1]),
    st.sampled_from([1, 2, 23, 255, MOST_DIVISIONS]),
)
def test_an_image_comes_back(shape, density, divisions):
    image = random_image(shape, density, divisions)
    copy = unpack(pack(image), shape)
    assert np.array_equal(copy.mask, image.mask)
    assert np.array_equal(copy.values, image.values)


@pytest.mark.parametrize(
    ("shape", "density", "divisions"),
    [
        ((21, 26, 1), 0.08, 23),
        ((36, 31, 1), 0.01, 255),
        ((8, 9, 3), 0.3, 40),
        ((7, 6, 4), 1, MOST_DIVISIONS),
        ((5, 4, 2), 0, 1),
        ((1, 30, 1), 0.3, 255),
        ((30, 1, 3), 0.3, 9),
        ((1, 1, 1), 1, 255),
    ],
)
def test_a_decoder_written_from_the_specification_agrees_to_the_last_bit(shape, density, divisions):
    image = random_image(shape, density, divisions)
    assert image.render().tolist() == reference_vertices.decode(pack(image), *shape)


def test_the_format_does_not_drift():
    index = np.arange(300 * 200)
    sites = np.union1d(index[index**2 % 101 < 3], corner_sites(300, 200))
    levels = np.column_stack([sites // 2000, sites % 7 - 3, sites % 200 // 50])
    image = VertexImage.triangulated((300, 200, 3), sites, levels, 30)
    digest = hashlib.sha256(pack(image) + image.render().astype("<f8").tobytes())
    assert digest.hexdigest()[:16] == "bc5789609db3fa70"


def test_no_table_entry_is_near_a_tie():
    probabilities = 65536 * logistic._ODDS / (1 + logistic._ODDS)
    logits = 256 * np.log2(logistic._CENTRES / (4096 - logistic._CENTRES))
    assert np.abs(np.append(probabilities, logits) % 1 - 0.5).min() > 1e-6


def test_damaged_payloads_are_refused_or_give_a_valid_picture():
    rng, refused = np.random.default_rng(0), 0
    payload = pack(random_image((24, 31, 3), 0.1, 30))
    for attempt in range(1500):
        data = bytearray(payload[: rng.integers(len(payload))] if attempt % 3 == 0 else payload)
        if attempt % 3 == 1:
            data[rng.integers(len(data) if attempt % 2 else 4)] ^= 1 << rng.integers(8)
        shape = (24, 31, 3) if attempt % 3 < 2 else tuple(rng.integers(1, [40, 40, 5]).tolist())
        try:
            picture = unpack(bytes(data), shape).render()
            assert picture.shape == shape
            assert 0 <= picture.min() <= picture.max() <= 1
        except DamagedFileError:
            refused += 1
    assert refused > 1200


def test_any_bytes_are_safe():
    """They are refused, or give the picture of the second decoder. Both must happen."""
    rng, accepted = np.random.default_rng(0), 0
    for _ in range(1000):
        coarse = bytes([rng.integers(32)])  # Most larger first bytes ask for too many divisions.
        data, shape = coarse + rng.bytes(rng.integers(6)), rng.integers(1, [6, 6, 3]).tolist()
        with contextlib.suppress(DamagedFileError):
            picture = unpack(data, tuple(shape)).render()
            assert picture.tolist() == reference_vertices.decode(data, *shape)
            accepted += 1
    assert 10 < accepted < 500


@pytest.mark.parametrize("shape", [(3000, 3000, 1), (1, 3_000_000, 1)])
def test_a_short_payload_cannot_describe_a_huge_mesh(shape, monkeypatch):
    monkeypatch.setenv("FEM_INPAINT_MAX_NODES", "10000")
    with pytest.raises(DamagedFileError):
        unpack(b"\x00\x3f" + 40 * b"\xff", shape)


def test_the_node_limit_applies(monkeypatch):
    payload = pack(random_image((20, 20, 1), 0.5, 9))
    monkeypatch.setenv("FEM_INPAINT_MAX_NODES", "100")
    with pytest.raises(InputError, match="FEM_INPAINT_MAX_NODES"):
        unpack(payload, (20, 20, 1))


def test_decoding_loads_no_solver():
    payload = pack(random_image((9, 9, 1), 0.3, 9))
    code = (
        "import sys; from fem_inpaint.pictures.adaptive.vertices.payload import unpack;"
        f"unpack({payload!r}, (9, 9, 1)).render();"
        "print(*{'dolfinx', 'petsc4py', 'mpi4py'} & set(sys.modules))"
    )
    assert run_python("-c", code).stdout.strip() == ""
