"""A series after damage, beside a second writer, and when its file is taken away."""

import os
import stat
from pathlib import Path

from mpi4py import MPI

import pytest
from dolfinx import fem as dfem
from spaces import distance, from_arrays, function, grid, wave

from fem_inpaint import DamagedFileError, InputWarning, OutputError, fem
from fem_inpaint.fields.journal import Journal

V = dfem.functionspace(from_arrays(*grid(5)), ("P", 1))


def state(k):
    return function(V, lambda x: wave(x + k / 10))


def flipped(on, closed, step, offset):
    """A series of six steps, with one bit changed at `offset` from the start of a `step`."""
    path, starts = Path("a.fpi"), []
    with fem.SeriesWriter(path, on, 1e-3) as series:
        for k in range(6):
            starts.append(path.stat().st_size)
            series.write(state(k), k)
        starts.append(path.stat().st_size)
    data = bytearray(path.read_bytes()[: None if closed else starts[-1]])
    data[starts[step] + offset] ^= 16
    path.write_bytes(data)
    return data


@pytest.mark.parametrize("on", [V, V.mesh])
@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize("offset", [0, 1, 6, -6])
def test_the_steps_before_damage_are_read_and_nothing_is_appended(command, on, closed, offset):
    in_block = offset < 0
    data = flipped(on, closed, 3 + in_block, offset)
    if not in_block:
        with pytest.warns(InputWarning, match="damaged at step 3"):
            steps = list(fem.SeriesReader("a.fpi", V))
        assert [distance(u, state(t)) <= 1e-3 for t, u in steps] == [True] * 3
    assert command("decode", "a.fpi", "a.pvd")["steps"] == 3
    assert "damaged at step 3" in command.warned
    with pytest.raises(DamagedFileError, match="damaged after 3 steps"):
        fem.SeriesWriter("a.fpi", on, 1e-3, mode="a")
    assert Path("a.fpi").read_bytes() == data


def test_a_file_is_locked_before_it_has_a_head(tmp_path):
    first = Journal(MPI.COMM_SELF, tmp_path / "a.fpi")
    with pytest.raises(OutputError, match="another writer"):
        fem.SeriesWriter(tmp_path / "a.fpi", V, 0)
    first.abandon()
    assert not list(tmp_path.iterdir())


def test_a_removed_file_is_noticed_although_it_keeps_a_link(tmp_path):
    with fem.SeriesWriter(tmp_path / "a.fpi", V, 0) as series:
        (tmp_path / "a.fpi").rename(tmp_path / ".nfs01")  # What NFS does to an open file.
        with pytest.raises(OutputError, match="removed"):
            series.write(state(0), 0)
        (tmp_path / ".nfs01").rename(tmp_path / "a.fpi")


def test_the_folder_is_synchronised_once_it_has_the_head(tmp_path, monkeypatch):
    sizes = []

    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            sizes.append((tmp_path / "a.fpi").stat().st_size)

    monkeypatch.setattr(os, "fsync", fsync)
    with fem.SeriesWriter(tmp_path / "a.fpi", V, 0):
        assert sizes == [(tmp_path / "a.fpi").stat().st_size]
