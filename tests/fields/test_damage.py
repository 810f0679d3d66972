"""Damaged and hostile files give an `InputError`, quickly, and never other values."""

import os
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI  # noqa: F401

import meshio
import numpy as np
import pytest
from dolfinx import fem as dfem
from fields.any_element import elements, smooth, tags, warped_mesh
from spaces import from_arrays, function, grid, wave

from fem_inpaint import DamagedFileError, Encoded, InputError, decode, encode, fem
from fem_inpaint.bitstream import frame
from fem_inpaint.fields.coder.tables import pack_table, unpack_table
from fem_inpaint.fields.format.index import opened, read_index
from fem_inpaint.fields.format.records import Kind, read_block, read_record, record
from fem_inpaint.fields.format.summary import check_blocks
from fem_inpaint.fields.meshes import restored_space

ROUNDS = int(os.environ.get("FEM_INPAINT_FUZZ_ROUNDS", 40))
POINTS, CELLS = grid(7, jitter=0.3)
V = dfem.functionspace(from_arrays(POINTS, CELLS), ("P", 1, (2,)))


def mutated(data, random):
    data, at = bytearray(data), random.integers(max(len(data), 1))
    changes = [
        b"",
        b"\xff\xff\xff\x7f",
        bytes([random.integers(4)]),
        random.bytes(1),
        random.bytes(9),
    ]
    data[at : at + random.choice([0, 1, 1, 1, 8])] = changes[random.integers(5)]
    return bytes(data)


def records(data):
    """Each as its kind, and a list of its content and its blocks."""
    result, position = [], 0
    with opened(data) as stream:
        while position < len(data):
            kind, content, spans, position = read_record(stream, position, len(data))
            result.append((kind, [content.rest(), *(read_block(stream, span) for span in spans)]))
    return result


def forgeries(data):
    """Files with one piece changed, and all checksums right."""
    random = np.random.default_rng(len(data))
    for _ in range(ROUNDS):
        parts = records(data)
        _, pieces = parts[random.integers(len(parts))]
        which = random.integers(len(pieces))
        pieces[which] = mutated(pieces[which], random)
        yield b"".join(record(kind, content, blocks) for kind, (content, *blocks) in parts)


def refusals(read, files):
    count = 0
    for data in files:
        Path("forged.fpi").write_bytes(data)
        try:
            read(data)
        except InputError:
            count += 1
    return count


@pytest.fixture
def files(command):
    u = function(V)
    u.x.array[5] = np.nan
    with fem.SeriesWriter("series.fpi", V, 0.01) as series:
        series.write(u, 0)
        series.write(function(V), 1)
    data = {"u": wave([*POINTS.T, 0])}, {"tag": [np.arange(len(CELLS)) // 9]}
    meshio.write(
        "a.vtu", meshio.Mesh(np.c_[POINTS, 0 * POINTS[:, 0]], [("triangle", CELLS)], *data)
    )
    command("encode", "a.vtu", "results.fpi", "--max-error", "1%")
    return fem.compress(u, 0.01), Path("series.fpi").read_bytes(), Path("results.fpi").read_bytes()


def test_every_changed_byte_and_every_cut_is_noticed(files):
    for data in files:
        for at in range(len(data)):
            for broken in (data[:at], data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :]):
                try:
                    check_blocks(broken, index := read_index(broken))
                except InputError:
                    continue
                assert data is files[1]
                assert index.damaged or not index.closed


@pytest.mark.filterwarnings("ignore::fem_inpaint.InputWarning")
def test_forged_files_of_fields(files, command):
    values, series, results = files
    assert refusals(lambda data: fem.decompress(data, V), forgeries(values)) > ROUNDS / 2
    assert refusals(lambda _: list(fem.SeriesReader("forged.fpi")), forgeries(series)) > ROUNDS / 2
    assert (
        refusals(lambda _: command("decode", "forged.fpi", "b.xdmf"), forgeries(results))
        > ROUNDS / 2
    )


def test_forged_cells(files):
    def forged(seed):
        (kind, (content, points, block)), *rest = records(files[1])
        cells, random = (
            unpack_table(block, CELLS.shape, np.dtype("u4")),
            np.random.default_rng(seed),
        )
        cells[random.integers(len(cells), size=1 + seed % 9), random.integers(3)] = random.integers(
            52
        )
        steps = (record(kind, content, blocks) for kind, (content, *blocks) in rest)
        return record(kind, content, [points, pack_table(cells)]) + b"".join(steps)

    count = ROUNDS // 4
    assert (
        refusals(lambda _: fem.SeriesReader("forged.fpi"), map(forged, range(count))) > 0.9 * count
    )


def test_forged_rasters(command):
    image = np.add.outer(np.arange(9), np.arange(12) ** 2).astype(np.float32) / 7
    header, content = frame.unwrap(encode(image, max_error=0.01, effort="fast").to_bytes())
    random = np.random.default_rng(0)
    forged = (frame.wrap(header, mutated(content, random)) for _ in range(ROUNDS))
    assert refusals(decode, forged) > ROUNDS / 2
    with pytest.raises(DamagedFileError):  # It has one tile, and claims thousands.
        Encoded.from_bytes(frame.wrap(replace(header, shape=(14000, 14000, 1)), content))


def test_sizes_past_the_limits_are_refused_before_any_work(files, monkeypatch):
    head = read_index(files[1]).head
    huge = replace(head, nodes={0: head.nodes[0]._replace(size=2**40, patches=2**25)})
    with pytest.raises(InputError, match="FEM_INPAINT_MAX_NODES"):
        read_index(record(Kind.HEAD, huge.packed, [b""] * 2))
    with pytest.raises(DamagedFileError, match="does not fit"):
        unpack_table(pack_table(np.zeros((10**6, 1))), (10, 1), np.dtype(float))
    monkeypatch.setenv("FEM_INPAINT_MAX_NODES", "48")
    for work in (
        *(lambda data=data: read_index(data) for data in files),
        lambda: fem.compress(function(V), 1),
    ):
        with pytest.raises(InputError, match="past the limit"):
            work()


@pytest.fixture
def checkpoint(command):
    """Two steps of a mixed Function with fluxes, after some tags."""
    domain = warped_mesh("triangle", 2)
    W = dfem.functionspace(domain, elements("triangle")["mixed"])
    with fem.SeriesWriter("series.fpi", domain, 0.01, tags=[tags(domain, 1, "edges")]) as series:
        series.write(smooth(W), 0)
        series.write(smooth(W, 0.1), 1)
    return Path("series.fpi").read_bytes()


def read_all(_):
    reader = fem.SeriesReader("forged.fpi")
    return [reader.read(name, k) for name in reader.names for k in reader.steps(name)]


@pytest.mark.filterwarnings("ignore::fem_inpaint.InputWarning")
def test_forged_checkpoints(checkpoint):
    assert refusals(read_all, [checkpoint]) == 0
    assert refusals(read_all, forgeries(checkpoint)) > ROUNDS / 2


@pytest.mark.parametrize(
    "change",
    [
        {"cell": "tetrahedron"},
        {"cell": "__class__"},
        {"family": "custom"},
        {"family": "N1E", "degree": 19},
        {"degree": 10**9},
        {"degree": "2"},
        {"shape": [10**9], "symmetric": False},
        {"mixed": []},
        {"mixed": 3},
        {"quadrature": [[[1, 3], [0, 0, 0]], [[1], [1]]]},
    ],
)
def test_forged_elements(change):
    stored = read_index(fem.compress(function(V), 1)).variables["f"]
    with pytest.raises(InputError):
        restored_space(V.mesh, stored._replace(element=stored.element | change))
