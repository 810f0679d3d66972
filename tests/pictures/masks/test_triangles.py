import contextlib
import re
import tracemalloc
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from processes import ROOT
from scipy.spatial import Delaunay

from fem_inpaint.bitstream.binary import Reader, varint
from fem_inpaint.io.mesh.fit import fit
from fem_inpaint.io.mesh.pixels import evaluate, pixel_triangles
from fem_inpaint.io.mesh.read import read_mesh
from fem_inpaint.io.mesh.triangles import TriangleMesh, canonical, signed_areas
from fem_inpaint.pictures.masks.triangles import pack, unpack
from fem_inpaint.runtime.errors import DamagedFileError, InputError

# The unit square, as rows of (zigzag Δx, zigzag Δy) and of (Δa, b - a, c - a).
NODES = [[0, 2], [2, 0], [1, 1], [2, 0]]
CELLS = [[0, 2, 3], [0, 3, 1]]


def assert_same(mesh, other):
    np.testing.assert_array_equal(mesh.points, other.points)
    np.testing.assert_array_equal(mesh.triangles, other.triangles)


def block(rows, width=7):
    planes = np.array(rows, "<u8").T[..., None].copy().view(np.uint8)[..., :width].swapaxes(1, 2)
    stream = zlib.compress(planes.tobytes(), wbits=-15)
    return bytes([width] * len(planes)) + varint(len(stream)) + stream


def written(nodes=NODES, cells=CELLS, k=0):
    return varint(len(nodes)) + varint(len(cells)) + bytes([k]) + block(nodes) + block(cells)


def plain_unpack(data):
    """docs/format/mesh.md, word for word."""
    reader = Reader(data)

    def table(rows, columns):
        for start in range(0, rows, 65536):
            count, widths = min(65536, rows - start), reader.take(columns)
            planes, numbers = zlib.decompress(reader.take(reader.varint()), wbits=-15), []
            for width in widths:
                column, planes = planes[: count * width], planes[count * width :]
                numbers.append([int.from_bytes(column[i::count], "little") for i in range(count)])
            yield from zip(*numbers, strict=True)

    nodes, cells, k = reader.varint(), reader.varint(), reader.byte()
    points, triangles, x, y, a = [], [], 0, 0, 0
    for steps in table(nodes, 2):
        dx, dy = (z // 2 if z % 2 == 0 else -(z + 1) // 2 for z in steps)
        x, y = x + dx, y + dy
        points.append([x / 2**k, y / 2**k])
    for step, b, c in table(cells, 3):
        a += step
        triangles.append([a, a + b, a + c])
    return TriangleMesh(np.array(points), np.array(triangles))


@given(st.integers(0, 10**6), st.integers(0, 60), st.sampled_from([1e-3, 1, 1e3, 1e7]))
def test_fitted_meshes_survive_exactly(seed, nodes, scale):
    inner = np.random.default_rng(seed).uniform(-0.3, 0.3, (nodes, 2))
    points = scale * np.vstack([[[-1, -1], [1, -1], [0, 1]], inner])
    mesh = fit(TriangleMesh(points, Delaunay(points).simplices), (20, 30), "none")
    reader = Reader(pack(mesh) + b"next")
    assert_same(unpack(reader), mesh)
    assert reader.rest() == b"next"
    assert_same(plain_unpack(pack(mesh)), mesh)


def test_a_mesh_of_several_blocks():
    mesh = pixel_triangles((260, 255))
    data = pack(mesh)
    assert len(data) < 0.05 * len(mesh.points)
    assert_same(unpack(Reader(data)), mesh)
    assert_same(plain_unpack(data), mesh)


def test_an_unstructured_mesh_takes_a_few_bytes_a_node():
    mesh = fit(read_mesh(ROOT / "meshes" / "camera.msh"), (512, 512))
    assert len(pack(mesh)) < 8 * len(mesh.points)


def test_the_example_of_the_specification():
    example = re.findall(r"^((?:[0-9a-f]{2} )+) ", (ROOT / "docs/format/mesh.md").read_text(), re.M)
    assert_same(unpack(Reader(bytes.fromhex("".join(example)))), pixel_triangles((2, 2)))
    assert_same(unpack(Reader(written())), pixel_triangles((2, 2)))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (written(k=48), "header"),
        (written(cells=CELLS[:1]), "header"),
        (written(cells=CELLS * 4), "header"),
        (written(nodes=[*NODES, [2, 0]]), "in no triangle"),
        (written(nodes=[*NODES[:3], [0, 0]]), "nodes of its mesh are out of order"),
        (written()[:-1], "truncated"),
        (written(nodes=[*NODES[:3], [2**29, 0]]), "too far"),
        (written(nodes=[*NODES[:3], [2**55, 0]], k=47), "too far"),
        (written(cells=[[0, 2, 3], [0, 4, 1]]), "missing node"),
        (written(cells=[[0, 2, 3], [2**56 - 1, 3, 1]]), "missing node"),
        (written(cells=[[0, 2, 3], [0, 3, 3]]), "flat"),
        (written(cells=[[0, 1, 3], [0, 2, 3]]), "clockwise"),
        (written(cells=CELLS[::-1]), "triangles of its mesh are out of order"),
        (written(cells=[[0, 2, 3], [1, 1, 2]]), "overlap"),
        (b"\4\2\0" + block(NODES, 8) + block(CELLS), "too long"),
        (b"\4\2\0" + block(NODES[:3]) + block(CELLS), "wrong size"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_invalid_meshes_are_damage(data, cause):
    with pytest.raises(DamagedFileError, match=cause):
        unpack(Reader(data))


def test_the_limit_on_nodes(monkeypatch):
    monkeypatch.setenv("FEM_INPAINT_MAX_NODES", "3")
    with pytest.raises(InputError, match="past the limit"):
        unpack(Reader(written()))


def test_bombs_allocate_little():
    nodes = 600 * 65536
    header = varint(nodes) + varint(nodes) + b"\0"
    bombs = [
        varint(2**50) + varint(2**50) + b"\0",
        header + block(np.zeros((65536, 2))) * 600 + block(np.zeros((65536, 3))) * 600,
        b"\4\2\0" + block(np.zeros((10**6, 2))) + block(CELLS),
    ]
    for bomb in bombs:
        tracemalloc.start()
        with pytest.raises(DamagedFileError):
            unpack(Reader(bomb))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 10**7


def assert_valid_or_damaged(data):
    with contextlib.suppress(DamagedFileError):
        mesh = unpack(Reader(data))
        assert_same(mesh, canonical(mesh))
        assert signed_areas(mesh.points, mesh.triangles).min() > 0
        with contextlib.suppress(InputError):  # Only the pixels show that distant cells overlap.
            assert np.allclose(evaluate(mesh, np.ones((1, len(mesh.points))), (9, 9), 1), 1)


@pytest.mark.filterwarnings("error")
def test_every_truncation_and_every_flipped_bit():
    data = pack(fit(pixel_triangles((4, 4)), (9, 9)))
    for size in range(len(data)):
        with pytest.raises(DamagedFileError):
            unpack(Reader(data[:size]))
    for bit in range(8 * len(data)):
        assert_valid_or_damaged((int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)))


@pytest.mark.filterwarnings("error")
def test_random_numbers_behind_a_valid_deflate_stream():
    random = np.random.default_rng(0)
    for _ in range(1500):
        tables = [np.array(NODES), np.array(CELLS)]
        for _ in range(random.integers(1, 3)):
            table = tables[random.integers(2)]
            table.flat[random.integers(table.size)] = random.integers(
                2 ** random.choice([2, 25, 56])
            )
        assert_valid_or_damaged(written(*tables, k=random.integers(50)))
