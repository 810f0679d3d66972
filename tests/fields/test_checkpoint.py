"""Several fields and tags in a series, and going on with it, on one rank."""

import fcntl
import os
import warnings
from contextlib import nullcontext

from mpi4py import MPI  # noqa: F401

import numpy as np
import pytest
import ufl
from dolfinx import fem as dfem
from fields.any_element import elements, error, smooth, tags, warped_mesh

from fem_inpaint import DamagedFileError, InputError, InputWarning, OutputError, fem
from fem_inpaint.fields.format.index import read_index
from fem_inpaint.fields.format.summary import describe

MESH = warped_mesh("triangle", 3)
P, N = (dfem.functionspace(MESH, element) for element in (("P", 1), ("N1curl", 1)))
pytestmark = pytest.mark.filterwarnings("error::fem_inpaint.InputWarning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.fpi"


@pytest.fixture(params=["space", "mesh"])
def on(request):
    """What a writer is opened on. The first gives version 2, and the second version 3."""
    return P if request.param == "space" else MESH


def p(t):
    return smooth(P, t, name="p")


def e(t):
    return smooth(N, t, name="E")


def write(path, on, times, **options):
    with fem.SeriesWriter(path, on, 1e-6, **options) as series:
        for t in times:
            series.write(p(t), t)


def times(path):
    """Of the steps, which must all be right."""
    reader = fem.SeriesReader(path, P)
    assert all(error(reader.read("p", k), p(t)) <= 1e-6 for k, t in enumerate(reader.times))
    return reader.times


def test_fields_have_their_own_bounds_and_meet_in_a_form(path):
    W = dfem.functionspace(MESH, elements("triangle")["mixed"])
    with fem.SeriesWriter(path, MESH, {"w": 1e-2, "E": 0, "p": "1%", "q": 1}) as series:
        for t in range(10):
            series.write([smooth(W, t / 9, name="w"), e(t), p(t), smooth(P, name="q")], t)
    reader = fem.SeriesReader(path)
    assert (reader.names, reader.times) == (["w", "E", "p", "q"], list(range(10)))
    for k in (9, 3, 4, -2):
        assert 1e-3 < error(reader.read("w", k, W), smooth(W, k % 10 / 9)) <= 1e-2
        assert error(reader.read("E", step=k), e(k % 10)) < 1e-13
    E, pressure = reader.read("E"), reader.read("p")
    assert (E.name, pressure.function_space) == ("E", reader.read("q").function_space)
    assert (pressure * E[0] * ufl.dx).ufl_domain() is reader.mesh.ufl_domain()
    with pytest.raises(InputError, match=r"use read\("):
        reader[0]


def test_fields_may_come_and_go_and_be_written_one_by_one(path):
    with fem.SeriesWriter(path, MESH, 0) as series:
        for u, t in [(p(0), 0), (p(1), 1), (e(1), 1), (p(2), 2), (p(3), 2)]:
            series.write(u, t)
    reader = fem.SeriesReader(path, MESH)
    assert (reader.times, reader.steps("p"), reader.steps("E")) == ([0, 1, 2, 2], [0, 1, 2, 3], [1])
    assert error(reader.read("E"), e(1)) < 1e-13
    with pytest.raises(InputError, match="step -1 has no 'E'"):
        reader.read("E", -1)
    with pytest.raises(InputError, match="no field 'B', only"):
        reader.read("B")
    with pytest.raises(IndexError):
        reader.read("p", 4)


def test_tags_come_back_on_any_numbering(path):
    kinds = [
        (0, "corners", np.int64),
        (1, "edges", np.int8),
        (2, "faces", np.int32),
        (3, "cells", float),
    ]
    ours, theirs = (warped_mesh("tetrahedron", 2, seed=seed) for seed in (0, 1))
    fem.SeriesWriter(path, ours, 0, tags=[tags(ours, *kind) for kind in kinds]).close()
    for reader in (fem.SeriesReader(path), fem.SeriesReader(path, theirs)):
        assert (reader.names, len(reader), len(reader.tags)) == ([], 0, 4)
        for kind in kinds:
            found, expected = reader.tags[kind[1]], tags(reader.mesh, *kind)
            assert (found.dim, found.name, found.values.dtype) == kind
            np.testing.assert_array_equal(found.indices, expected.indices)
            np.testing.assert_array_equal(found.values, expected.values)


def test_a_restart_may_repeat_or_add_tags_but_not_change_them(path):
    walls, cells = tags(MESH, 1, "walls"), tags(MESH, 2, "unnamed")
    write(path, MESH, [0], tags=[walls])
    write(path, MESH, [1], tags={"walls": walls, "cells": cells}, mode="a")
    with pytest.raises(InputError, match="other tags called 'walls'"):
        write(path, MESH, [2], tags=[tags(MESH, 2, "walls")], mode="a")
    assert (times(path), list(fem.SeriesReader(path).tags)) == ([0, 1], ["walls", "cells"])


def test_a_writer_on_a_space_takes_any_element_and_any_names(path):
    for mode, name in [("w", "first"), ("a", "second")]:
        with fem.SeriesWriter(path, N, 1e-3, mode=mode) as series:
            series.write(smooth(N, name=name), 0)
    steps = [u for _, u in fem.SeriesReader(path)]
    assert [u.name for u in steps if error(u, e(0)) <= 1e-3] == ["first", "second"]


def test_missing_values_are_exact_and_no_part_of_the_range(path, on):
    u = p(0)
    u.x.array[:5] = -9999
    with fem.SeriesWriter(path, on, "1%", nodata=-9999) as series:
        series.write(u, 0)
    for v in (
        fem.SeriesReader(path, P)[0][1],
        fem.decompress(fem.compress(u, "1%", nodata=-9999), P),
    ):
        assert (v.x.array[:5] == -9999).all()
        assert 0 < error(u, v) <= np.ptp(u.x.array[5:]) / 100


def test_a_restart_goes_on_and_an_earlier_time_loses_nothing(path, on):
    write(path, on, [0, 1], mode="a")
    write(path, on, [], mode="a")
    write(path, on, [2], mode="a")
    with pytest.warns(InputWarning, match="t = 1 is before its last step, at 2: both are kept"):
        write(path, on, [1, 3], mode="a")
    assert times(path) == [0, 1, 2, 1, 3]
    assert read_index(path).version == (2 if on is P else 3)


@pytest.mark.parametrize("stride", [37, pytest.param(1, marks=pytest.mark.long)])
def test_every_cut_of_the_last_two_steps_opens_and_can_be_appended_to(
    path, on, stride, monkeypatch
):
    def fields(t):
        return p(t) if on is P else [p(t), e(t)] if t else [p(t)]  # Step 1 declares a field.

    monkeypatch.setattr(os, "fsync", lambda _: None)
    warnings.simplefilter("ignore", InputWarning)
    with fem.SeriesWriter(path, on, 1e-6) as series:
        ends = []
        for t in range(3):
            series.write(fields(t), t)
            ends.append(path.stat().st_size)
    data = path.read_bytes()
    for size in range(len(data), ends[0] - 1, -stride):
        path.write_bytes(data[:size])
        whole = list(range(np.searchsorted(ends, size, "right")))
        assert times(path) == whole
        with fem.SeriesWriter(path, on, 1e-6, mode="a") as series:
            series.write(fields(5), 5)
        assert times(path) == [*whole, 5]
        assert on is P or error(fem.SeriesReader(path, MESH).read("E", -1), e(5)) <= 1e-6


def test_a_step_whose_last_bytes_never_reached_the_disk_does_not_count(path, on):
    write(path, on, [0, 1, 2])
    end = read_index(path).end
    path.write_bytes(path.read_bytes()[: end - 20] + bytes(20))
    with pytest.warns(InputWarning, match="2 whole steps"):
        assert times(path) == [0, 1]
    with pytest.warns(InputWarning, match="torn step, after 2 steps"):
        write(path, on, [3], mode="a")
    assert times(path) == [0, 1, 3]


def test_a_restart_does_not_cut_off_the_steps_after_a_damaged_one(path, on):
    write(path, on, [0, 1, 2])
    index = read_index(path)
    data = bytearray(path.read_bytes()[: index.end])
    data[index.steps[0][1].blocks[0].start - 1] ^= 1
    path.write_bytes(data)
    with pytest.raises(DamagedFileError, match="would destroy later ones"):
        write(path, on, [3], mode="a")
    assert path.read_bytes() == data


def test_a_restart_on_another_mesh_or_file_changes_nothing(path, on):
    curved, other = warped_mesh("triangle", 3, degree=2), warped_mesh("triangle", 4)
    write(path, on, [0])
    before = path.read_bytes()
    for V in (dfem.functionspace(other, ("P", 1)), N, *[curved] * (on is MESH)):
        with pytest.raises(InputError, match="not the one that was written"):
            fem.SeriesWriter(path, V, 1, mode="a")
    with pytest.raises(InputError, match="on one space") if on is P else nullcontext():
        fem.SeriesWriter(path, MESH, 1, mode="a").close()
    assert path.read_bytes() == before
    for data in (b"notes", fem.compress(p(0), 1)):
        path.write_bytes(data)
        with pytest.raises(InputError, match=r"run\.fpi"):
            write(path, on, [1], mode="a")
        assert path.read_bytes() == data


def test_an_exception_leaves_the_series_open(path, on):
    with pytest.raises(ZeroDivisionError), fem.SeriesWriter(path, on, 1e-6) as series:
        series.write(p(0), 0), 1 / 0
    with pytest.warns(InputWarning, match="not closed"):
        assert times(path) == [0]
    write(path, on, [1], mode="a")
    assert times(path) == [0, 1]


@pytest.mark.parametrize("mode", ["w", "a"])
def test_a_second_writer_is_refused(path, on, mode):
    with fem.SeriesWriter(path, on, 1e-6) as series:
        series.write(p(0), 0)
        with pytest.raises(OutputError, match="another writer has it open"):
            write(path, on, [7], mode=mode)
        series.write(p(1), 1)
    assert times(path) == [0, 1]


@pytest.mark.parametrize("mode", ["w", "a"])
def test_without_locks_the_first_writer_notices_the_second(path, mode, monkeypatch):
    def unsupported(*_):
        raise OSError("no locks")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    first = fem.SeriesWriter(path, P, 1e-6)
    write(path, P, [7], mode=mode)
    for call in (lambda: first.write(p(0), 0), first.close):
        with pytest.raises(OutputError, match="another program has changed"):
            call()
    assert times(path) == [7]


def test_a_mesh_that_moves_is_reported_and_its_values_are_kept(path):
    domain = warped_mesh("triangle", 3)
    u, E = (smooth(dfem.functionspace(domain, V.ufl_element())) for V in (P, N))
    E.name, other = "E", path.with_name("other.fpi")
    with (
        fem.SeriesWriter(path, domain, 0.1) as many,
        fem.SeriesWriter(other, u.function_space, 0) as one,
    ):
        domain.geometry.x[:] *= 2
        for series, field in [(many, E), (one, u)]:
            with pytest.warns(InputWarning, match="mesh has moved"):
                series.write(field, 0)
            series.write(field, 1)
    with pytest.warns(InputWarning, match="mesh moved during the series"):
        assert error(fem.SeriesReader(path).read("E"), e(0)) < 1e-13


def test_misuse_is_refused_and_leaves_no_half_of_a_step(path):
    elsewhere = smooth(dfem.functionspace(warped_mesh("triangle", 3), ("P", 1)), name="p")
    for options, cause in [
        ({"mode": "r"}, "mode must be"),
        ({"nodata": "none"}, "nodata must be"),
        ({"max_error": {"p": -1}}, "max_error must be"),
        ({"tags": [3]}, "list of MeshTags"),
        ({"tags": [tags(MESH, 1, "a"), tags(MESH, 2, "a")]}, "its own name"),
        ({"tags": [tags(elsewhere.function_space.mesh, 1, "a")]}, "another mesh"),
    ]:
        with pytest.raises(InputError, match=cause):
            fem.SeriesWriter(path, MESH, **{"max_error": 0, **options})
    assert not path.exists()
    with fem.SeriesWriter(path, MESH, {"p": 1e-6, "E": 0}) as series:
        series.write(p(0), 0)
        for fields, cause in [
            ([p(1), e(1), smooth(P)], "no bound for 'f'"),
            ([p(1), p(1)], "its own name"),
            ([smooth(N, name="p")], "not in the space"),
            ([elsewhere], "not on its mesh"),
            ([p(1), None], "Function is needed"),
            ([], "at least one"),
        ]:
            with pytest.raises(InputError, match=cause):
                series.write(fields, 1)
        series.write([p(2), e(2)], 2)
    assert error(fem.SeriesReader(path).read("E"), e(2)) < 1e-13
    assert times(path) == [0, 2]


def test_the_summary_has_the_name_and_the_bound_of_a_field_of_moments():
    (field,) = describe(read_index(fem.compress(e(0), 1e-4)))["fields"]
    assert (field["name"], field["max_error"]) == ("E", pytest.approx(1e-4))
