"""Stored results keep opening, forged ones are refused, and other programs' files come back."""

import json
import lzma
from pathlib import Path

import numpy as np
import pytest
from vtkmodules.vtkIOExodus import vtkExodusIIReader

from fem_inpaint import InputError
from fem_inpaint.fields.format.dataset import Contents, DatasetHead
from fem_inpaint.fields.format.index import read_blocks, read_index
from fem_inpaint.fields.format.records import Kind, record
from fem_inpaint.io.formats.side_files import files_read

GOLDEN = Path(__file__).parents[2] / "golden" / "v3" / "results"


def seen(vtk, path):
    """All that VTK sees at each time, as JSON has it."""
    steps = [
        [
            time,
            vtk.mesh(data),
            [[*key, vtk.values(a).tolist()] for key, a in vtk.arrays(data).items()],
        ]
        for time, data in vtk.read(path).items()
    ]
    return json.dumps(steps)


def test_a_stored_result_with_every_type_of_grid(command, vtk):
    command("decode", GOLDEN / "grids.fpi", "a.pvd")
    assert seen(vtk, "a.pvd") == (GOLDEN / "grids.json").read_text()


def with_one_number_changed(item, random):
    if isinstance(item, tuple) and item:
        items, k = list(item), random.integers(len(item))
        items[k] = with_one_number_changed(items[k], random)
        return type(item)(*items) if hasattr(item, "_fields") else tuple(items)
    if isinstance(item, bool):
        return not item
    return int(random.choice([0, 1, item + 1, 2 * item + 9])) if isinstance(item, int) else item


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::fem_inpaint.InputWarning")
def test_forged_contents_are_refused_or_harmless(command):
    data, random = (GOLDEN / "grids.fpi").read_bytes(), np.random.default_rng(0)
    index = read_index(data)
    head, blocks = index.head, read_blocks(data, index.mesh_blocks)
    steps, refused = data[sum(index.mesh_blocks[-1]) + 4 :], 0
    for _ in range(ROUNDS := 40):
        contents = Contents(*head.contents[:2], *with_one_number_changed(head.contents[2:], random))
        forged = DatasetHead(head.origin, head.nodes, head.fields, contents=contents)
        Path("a.fpi").write_bytes(record(Kind.HEAD, forged.packed, blocks, version=3) + steps)
        try:
            command("decode", "a.fpi", "a.pvd")
        except InputError:
            refused += 1
    assert ROUNDS / 4 < refused < ROUNDS


@pytest.mark.long
@pytest.mark.parametrize("folder", ["cases/results", "results"])
def test_files_of_other_programs(command, vtk, shared, folder):
    suffixes = (".vtu", ".vtp", ".vti", ".vtr", ".vtk", ".pvd", ".hdf", ".e", ".xdmf", ".msh")
    paths = [path for path in (shared / folder).rglob("*") if path.suffix in suffixes]
    pieces = {side for path in paths for side in files_read(path)[1:]}
    if not paths:
        pytest.skip(f"the test data has no {folder}")
    for path in sorted(set(paths) - pieces):
        size = command("encode", path, "a.fpi", "--max-error", "0.1%")["bytes"]
        whole = b"".join(map(Path.read_bytes, files_read(path)))
        assert size < 2000 or size < len(lzma.compress(whole)), path
        command("decode", "a.fpi", "b.pvd")
        command("compare", path, "b.pvd", "--max-error", "0.1%")
        if path.suffix == ".e":
            assert_has_the_blocks(vtk, path, vtk.read("b.pvd"))
        elif path.suffix not in (".xdmf", ".msh"):  # VTK's wheel cannot read those.
            vtk.assert_files_agree(path, "b.pvd")


def assert_has_the_blocks(vtk, path, found):
    reader = vtkExodusIIReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    for kind in (reader.NODAL, reader.ELEM_BLOCK):
        reader.SetAllArrayStatus(kind, 1)
    assert len(found) == reader.GetNumberOfTimeSteps()
    for time, data in found.items():
        reader.UpdateTimeStep(time)
        tree = reader.GetOutput().GetBlock(0)
        blocks = [vtk.arrays(tree.GetBlock(k)) for k in range(tree.GetNumberOfBlocks())]
        for key in (key for key in blocks[0] if key[0] < 2):
            given = np.concatenate([vtk.values(block[key]) for block in blocks])
            assert np.abs(vtk.values(vtk.arrays(data)[key]) - given).max() <= 1e-3 * np.ptp(given)
