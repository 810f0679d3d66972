"""`SeriesWriter` and `SeriesReader` on one rank."""

import errno
import os
import warnings

from mpi4py import MPI  # noqa: F401

import numpy as np
import pytest
from dolfinx import fem as dfem
from spaces import distance, from_arrays, function, grid, wave

from fem_inpaint import DamagedFileError, InputError, InputWarning, OutputError, fem
from fem_inpaint.core.space.compat import geometry_dofmap
from fem_inpaint.fields.coder.block import unpack_block
from fem_inpaint.fields.format.index import read_index

V = dfem.functionspace(from_arrays(*grid(14, jitter=0.3)), ("P", 1, (2,)))
ROUGH = np.random.default_rng(0).normal(size=2 * 14**2)


def state(k):
    """A rough part that stays, and a smooth one that moves."""
    u = function(V, lambda x: wave(x + k / 50))
    u.x.array[:] += ROUGH
    u.name = "flow"
    return u


def write(path, steps, make=state):
    with fem.SeriesWriter(path, V, max_error=1e-3) as series:
        for k in range(steps):
            series.write(make(k), k / 10)
    return [entry.size for entry in read_index(path).steps[0]]


def test_errors_do_not_add_up_and_any_step_is_near(tmp_path, monkeypatch):
    sizes = write(tmp_path / "run.fpi", 20)
    assert max(sizes[1:8]) < 0.5 * sizes[0]
    reader = fem.SeriesReader(tmp_path / "run.fpi", V)
    steps = list(reader)
    assert [t for t, _ in steps] == reader.times == [k / 10 for k in range(20)]
    assert all(distance(u, state(k)) <= 1e-3 and u.name == "flow" for k, (_, u) in enumerate(steps))

    calls, target = [], "fem_inpaint.fields.coder.block.unpack_block"
    monkeypatch.setattr(target, lambda *a: calls.append(1) or unpack_block(*a))
    for k, work in [(15, 8), (-1, 4), (3, 4), (5, 2), (5, 6)]:
        calls.clear()
        assert distance(reader[k][1], steps[k][1]) == 0
        assert len(calls) == work
    with pytest.raises(IndexError):
        reader[20]


def test_unrelated_steps_cost_no_more_than_alone(tmp_path):
    def unrelated(k):
        return function(V, lambda x: wave(x * (1 + k % 3) + k))

    sizes = write(tmp_path / "run.fpi", 6, unrelated)
    alone = [write(tmp_path / "one.fpi", 1, lambda _, k=k: unrelated(k))[0] for k in range(6)]
    assert sum(sizes) < 1.03 * sum(alone)


@pytest.mark.parametrize(("degree", "dtype"), [(1, np.float32), (3, np.float64)])
def test_the_mesh_comes_back_exactly(tmp_path, degree, dtype):
    nodes = dfem.functionspace(V.mesh, ("P", degree))
    x = nodes.tabulate_dof_coordinates()
    x[:, 2] = np.sin(3 * x[:, 0])
    surface = from_arrays(x.astype(dtype), nodes.dofmap.list, degree=degree)
    u = function(dfem.functionspace(surface, ("P", 2)))
    with fem.SeriesWriter(tmp_path / "run.fpi", u.function_space, "0.1%") as series:
        series.write(u, 0)
    ((_, v),) = fem.SeriesReader(tmp_path / "run.fpi")
    meshes = surface, v.function_space.mesh
    before, after = (sorted(c.tobytes() for c in m.geometry.x[geometry_dofmap(m)]) for m in meshes)
    assert before == after
    assert distance(v, function(v.function_space)) <= np.ptp(u.x.array) / 1000 + 1e-5


def test_a_file_cut_anywhere_keeps_its_whole_steps(tmp_path):
    path = tmp_path / "run.fpi"
    with fem.SeriesWriter(path, V, 1e-3) as series:
        ends = [path.stat().st_size]
        for k in range(3):
            series.write(state(k), k)
            ends.append(path.stat().st_size)
    data = path.read_bytes()
    for size in range(ends[0], len(data)):
        assert len(read_index(data[:size]).steps[0]) == np.searchsorted(ends, size, "right") - 1
    path.write_bytes(data[: ends[2]] + bytes(300))
    with pytest.warns(InputWarning, match="not closed.*2 whole steps"):
        assert distance(fem.SeriesReader(path, V)[-1][1], state(1)) <= 1e-3


def test_damage_to_a_block_spares_the_steps_that_do_not_build_on_it(tmp_path):
    path = tmp_path / "run.fpi"
    write(path, 10)
    data = bytearray(path.read_bytes())
    data[read_index(path).steps[0][2].blocks[0].start + 9] ^= 1
    path.write_bytes(data)
    reader = fem.SeriesReader(path, V)
    with pytest.raises(DamagedFileError, match=r"run\.fpi.*checksum"):
        reader[4]
    assert all(distance(reader[k][1], state(k)) <= 1e-3 for k in (1, 9))


def test_a_full_disk_loses_only_that_step(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("fem_inpaint.fields.journal._SYNC_SECONDS", 0)
    with fem.SeriesWriter(tmp_path / "run.fpi", V, 1e-3) as series:
        series.write(state(0), 0)
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", full)
            with pytest.raises(OutputError, match="No space"):
                series.write(state(1), 1)
        series.write(state(2), 2)
    with warnings.catch_warnings(action="error"):
        steps = list(fem.SeriesReader(tmp_path / "run.fpi", V))
    assert [t for t, u in steps if distance(u, state(t)) <= 1e-3] == [0, 2]


def test_misuse_is_refused_and_an_older_file_survives_it(tmp_path):
    path = tmp_path / "run.fpi"
    path.write_bytes(b"older")
    with pytest.raises(InputError, match="max_error"):
        fem.SeriesWriter(path, V, "much")
    assert path.read_bytes() == b"older"
    with pytest.raises(OutputError, match="folder does not exist"):
        fem.SeriesWriter(tmp_path / "missing" / "run.fpi", V, 1)
    scalar = state(0).sub(0).collapse().function_space
    with fem.SeriesWriter(path, scalar, 1) as series:
        series.write(state(0).sub(0).collapse(), 0)
        with pytest.raises(InputError, match="not in the space"):
            series.write(state(0), 0)
        with pytest.raises(InputError, match="finite"):
            series.write(dfem.Function(scalar), np.nan)
    with pytest.raises(InputError, match="closed"):
        series.write(dfem.Function(scalar), 1)
    with pytest.raises(InputError, match="not the one that was written"):
        fem.SeriesReader(path, V)
    with pytest.raises(InputError, match="use SeriesReader"):
        fem.decompress(path.read_bytes(), scalar)
    with pytest.raises(InputError, match="cannot read"):
        fem.SeriesReader(tmp_path / "missing.fpi")
