import contextlib
import hashlib

import numpy as np
import pytest
from processes import run_python
from reference import texture as reference_texture
from scipy.fft import dctn

from fem_inpaint.pictures.adaptive.delaunay.triangulation import corner_sites
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import VertexImage
from fem_inpaint.pictures.adaptive.texture import cosines, restoration
from fem_inpaint.pictures.adaptive.texture.coder import stream
from fem_inpaint.pictures.adaptive.texture.coder.contexts import END, SLOPE
from fem_inpaint.pictures.adaptive.texture.coder.mixing import LARGEST
from fem_inpaint.pictures.adaptive.texture.coder.partition import empty_splits
from fem_inpaint.pictures.adaptive.texture.layers import MOST_SCALE, cartoon
from fem_inpaint.pictures.adaptive.texture.payload import TexturedVertices, pack
from fem_inpaint.pictures.adaptive.vertices import payload as vertices
from fem_inpaint.runtime.errors import DamagedFileError


def random_payload(shape, scale, largest, seed=0):
    """A payload that no encoder would make, and the planes of its texture."""
    rng = np.random.default_rng(seed)
    sites = np.union1d(rng.integers(shape[0] * shape[1], size=5), corner_sites(*shape[:2]))
    mesh = VertexImage.triangulated(shape, sites, rng.integers(-3, 9, (len(sites), shape[2])), 17)
    planes = cartoon(mesh, scale)
    splits = empty_splits(*planes.shape[1:])
    splits[:] = rng.choice(3, splits.shape, p=[0.2, 0.4, 0.4])
    splits[:, :, 1, 1] = 1
    blocks = stream.blocks_of(splits)
    levels = np.zeros(planes.shape, np.int32)
    headers = np.zeros((len(blocks), shape[2], 2), np.int64)
    for header, (y, x, height, width) in zip(headers, blocks, strict=True):
        for c in range(shape[2]):
            count = rng.choice([0, 1, 9])
            v, u = rng.integers(min(height, 7), size=count), rng.integers(min(width, 9), size=count)
            sizes = np.rint(largest ** rng.random(count) ** 3)
            levels[c, y + v, x + u] = rng.choice([-1, 1], count) * sizes
            header[c, END] = np.max(v + u + 1, initial=0)
            if shape[2] >= 3 and c in (1, 2) and header[0, END]:
                header[c, SLOPE] = rng.integers(-5, 6)
    symbols = stream.Symbols(splits, levels, headers)
    data, texture = stream.write(symbols, stream.guide(planes, blocks), stream.priors())
    return pack(vertices.pack(mesh), scale, (9, 5), data), texture


def decoded(data, shape):
    return TexturedVertices.unpack(data, shape).reconstruct(None, None)


@pytest.mark.parametrize(
    ("shape", "scale", "largest"),
    [
        ((17, 70, 3), 1500, 5),
        ((66, 16, 1), 300, 40),
        ((16, 19, 2), 16, 1),
        ((20, 16, 4), MOST_SCALE, LARGEST),
    ],
)
def test_a_decoder_written_from_the_specification_agrees_to_the_last_bit(shape, scale, largest):
    data, texture = random_payload(shape, scale, largest)
    assert np.array_equal(TexturedVertices.unpack(data, shape).layers.texture, texture)
    assert decoded(data, shape).tolist() == reference_texture.decode(data, *shape)


def test_restoration_does_not_depend_on_its_strips(monkeypatch):
    data, _ = random_payload((130, 60, 3), 1500, 5)
    whole = decoded(data, (130, 60, 3))
    monkeypatch.setattr(restoration, "_STRIP", 19 * 36)
    assert np.array_equal(decoded(data, (130, 60, 3)), whole)


def test_the_trained_tables_do_not_drift():
    tables = [stream.priors(), *(2**restoration.PLACES * stage for stage in restoration.stages())]
    digest = hashlib.sha256(b"".join(table.astype("<i4").tobytes() for table in tables))
    assert digest.hexdigest()[:16] == "aa90f2ca2197c062"


def test_single_precision_holds_every_sum_of_the_filter():
    largest = restoration.LARGEST_FEATURE
    for matrix in restoration.stages():
        sums = largest * np.abs(matrix[:, :-1]).sum(axis=1) + np.abs(matrix[:, -1])
        assert 2**restoration.PLACES * sums.max() < 2**24
        largest = restoration.LARGEST_VALUE


def test_the_cosines_are_scipys_and_none_is_near_a_tie():
    planes = np.random.default_rng(0).normal(0, 100, (2, 64, 64)).astype(np.float32)
    blocks = np.array([[0, 0, 32, 64], [32, 0, 32, 32], [32, 32, 32, 16], [32, 48, 32, 16]])
    spectrum = cosines.transform(planes, blocks)
    for y, x, height, width in blocks:
        block = np.s_[:, y : y + height, x : x + width]
        exact = dctn(planes[block], axes=(1, 2), norm="ortho")
        np.testing.assert_allclose(spectrum[block], exact, atol=0.2)
    np.testing.assert_allclose(cosines.transform(spectrum, blocks, inverse=True), planes, atol=0.3)
    for side in cosines.SIDES:
        assert np.abs(2**cosines.BITS * cosines.exact_basis(side) % 1 - 0.5).min() > 1e-6


def test_damaged_payloads_are_refused_or_give_a_valid_picture():
    rng, refused, shape = np.random.default_rng(0), 0, (24, 31, 3)
    payload, _ = random_payload(shape, 1500, 5)
    for attempt in range(450):
        data = bytearray(payload[: rng.integers(len(payload))] if attempt % 3 == 0 else payload)
        if attempt % 3 == 1:
            data[rng.integers(len(data))] ^= 1 << rng.integers(8)
        elif attempt % 3 == 2:
            data[-300:] = rng.bytes(rng.integers(2000)) if attempt % 2 else attempt * b"\xff"
        try:
            picture = decoded(bytes(data), shape)
            assert 0 <= picture.min() <= picture.max() <= 1
        except DamagedFileError:
            refused += 1
    assert refused > 400


def test_any_stream_is_safe():
    """It is refused, or gives the picture of the second decoder. Both must happen."""
    rng, shape, accepted = np.random.default_rng(0), (16, 20, 1), []
    mesh = VertexImage.triangulated(shape, corner_sites(16, 20), np.ones((4, 1), int), 3)
    for _ in range(300):
        data = pack(vertices.pack(mesh), 999, (15, 15), rng.bytes(rng.integers(12)))
        with contextlib.suppress(DamagedFileError):
            accepted.append((data, decoded(data, shape)))
    assert 20 < len(accepted) < 150
    assert all(np.isfinite(picture).all() for _, picture in accepted)
    for data, picture in sorted(accepted, key=lambda pair: -len(pair[0]))[:2]:
        assert picture.tolist() == reference_texture.decode(data, *shape)


@pytest.mark.parametrize(("scale", "side"), [(15, 16), (MOST_SCALE + 1, 16), (1000, 15)])
def test_a_header_past_the_limits_is_refused(scale, side):
    with pytest.raises(DamagedFileError, match="header of its texture"):
        decoded(pack(b"", scale, (0, 0), b""), (side, 1000, 1))


def test_decoding_loads_no_solver():
    data, _ = random_payload((16, 16, 1), 300, 2)
    code = (
        "import sys;"
        "from fem_inpaint.pictures.adaptive.texture.payload import TexturedVertices as T;"
        f"T.unpack({data!r}, (16, 16, 1)).reconstruct(None, None);"
        "print(*{'dolfinx', 'petsc4py', 'mpi4py'} & set(sys.modules))"
    )
    assert run_python("-c", code).stdout.strip() == ""
