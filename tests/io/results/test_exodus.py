"""Exodus II, written and judged by netCDF's own library."""

import re
from pathlib import Path

import numpy as np
import pytest
from netCDF4 import Dataset

from fem_inpaint import InputError

FORMATS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
CELLS = {"BEAM2": 2, "TRI3": 3, "TRI6": 6, "QUAD4": 4, "SHELL8": 8, "TETRA10": 10, "HEX8": 8}
NODES, ELEMENTS, STEPS = 30, 3, 2


def write(seed, kinds):
    """A file with a block of each kind, and options that the `seed` draws."""
    random, real = np.random.default_rng(seed), "f4" if seed % 5 == 4 else "f8"
    with Dataset("a.e", "w", format=FORMATS[seed % 4]) as file:
        file.api_version = file.version = np.float32(8.25)
        file.floating_point_word_size, file.title = np.int32(real[1]), "drawn"
        file.file_size = np.int32(1)
        sizes = {"time_step": None, "len_name": 33, "num_dim": 3, "num_nodes": NODES}
        for name, size in (sizes | {"num_elem": ELEMENTS * len(kinds)}).items():
            file.createDimension(name, size)

        def put(name, axes, values):
            values = np.asarray(values)
            if values.dtype.kind == "U":
                values, axes = values.astype("S33").view("S1").reshape(-1, 33), f"{axes} len_name"
            for axis, size in zip(axes.split(), values.shape, strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, size)
            kind = {"f": real, "i": "i4", "S": "S1"}[values.dtype.kind]
            file.createVariable(name, kind, axes.split())[:] = values
            return file[name]

        put("time_whole", "time_step", np.arange(STEPS) / 2)
        for axis in "xyz":
            put(f"coord{axis}", "num_nodes", 5412345 + random.random(NODES))
        put("eb_prop1", "num_el_blk", 1 + random.permutation(9)[: len(kinds)])
        put("eb_status", "num_el_blk", [1] * len(kinds))
        for k, (kind, width) in enumerate(kinds.items(), 1):
            cells = [1 + random.permutation(NODES)[:width] for _ in range(ELEMENTS)]
            put(f"connect{k}", f"num_el_in_blk{k} num_nod_per_el{k}", cells).elem_type = kind
            put(f"attrib{k}", f"num_el_in_blk{k} num_att_in_blk{k}", random.random((ELEMENTS, 2)))
            put(f"attrib_name{k}", f"num_att_in_blk{k}", ["area" if seed % 2 else "", ""])
        put("nattrb", "num_nodes num_att_in_nblk", random.random((NODES, 1)))
        put("nattrib_name", "num_att_in_nblk", ["thickness"])
        counts = {"num_nodes": NODES, "num_elem": ELEMENTS * len(kinds)}
        for what, short, axis in (("node", "nm", "num_nodes"), ("elem", "em", "num_elem")):
            if random.random() < 0.6:
                put(f"{what}_num_map", axis, 100 + random.permutation(counts[axis]))
            if random.random() < 0.6:
                put(f"{what}_map1", axis, random.integers(1, 3, counts[axis]))
                put(f"{short}_prop1", f"num_{what}_maps", [1])
                put(f"{short}ap_names", f"num_{what}_maps", [f"{what} owner"])
        put("els_prop1", "num_elem_sets", [1])
        put("els_status", "num_elem_sets", [1])
        put("els_names", "num_elem_sets", ["hot"])
        put("elem_els1", "num_ele_els1", [counts["num_elem"], 1])
        put("name_nod_var", "num_nod_var", ["u"])
        put("vals_nod_var1", "time_step num_nodes", random.random((STEPS, NODES)))


@pytest.mark.parametrize("seed", range(12))
def test_all_that_netcdf_finds_comes_back(command, vtk, seed):
    kinds = np.random.default_rng(seed).permutation([*CELLS])[: 1 + seed % 3]
    write(seed, {str(kind): CELLS[kind] for kind in kinds})
    command("encode", "a.e", "a.fpi", "--max-error", "0")
    command("decode", "a.fpi", "b.vtu", "--step", "-1")
    data = vtk.one("b.vtu")
    found = {name: vtk.values(array)[:, 0] for (_, name), array in vtk.arrays(data).items()}
    with Dataset("a.e") as file:
        given = {name: np.array(variable[:]) for name, variable in file.variables.items()}
    on_nodes = {"u": given["vals_nod_var1"][-1], "thickness": given["nattrb"][:, 0]}
    on_nodes["GlobalNodeId"] = given.get("node_num_map", 1 + np.arange(NODES))
    numbers = given.get("elem_num_map", 1 + np.arange(ELEMENTS * len(kinds)))
    if "node_map1" in given:
        on_nodes["node owner"] = given["node_map1"]
    points, (*_, cells) = np.column_stack([given[f"coord{k}"] for k in "xyz"]), vtk.mesh(data)
    assert sorted(found["GlobalElementId"]) == sorted(numbers)
    assert found["Element Sets/hot/GlobalElementId"].tolist() == numbers[[-1, 0]].tolist()
    for cell, (_, *own) in enumerate(cells):
        place = numbers.tolist().index(found["GlobalElementId"][cell])
        block, row = divmod(place, ELEMENTS)
        nodes = given[f"connect{block + 1}"][row] - 1
        np.testing.assert_array_equal([data.GetPoint(k) for k in own], points[nodes])
        for name, values in on_nodes.items():
            np.testing.assert_array_equal(found[name][own], values[nodes], err_msg=name)
        attributes = [found["area" if seed % 2 else "attribute 1"], found["attribute 2"]]
        assert [a[cell] for a in attributes] == given[f"attrib{block + 1}"][row].tolist()
        assert found["ObjectId"][cell] == given["eb_prop1"][block]
        if "elem_map1" in given:
            assert found["elem owner"][cell] == given["elem_map1"][place]


@pytest.mark.parametrize(
    ("seed", "kind", "width"),
    [(0, "TRI7", 7), (1, "SHELL9", 9), (2, "EDGE4", 4), (3, "TETRA14", 14), (0, "PYRAMID14", 14)],
)
def test_cells_that_vtk_would_scramble_are_refused_by_name(command, seed, kind, width):
    write(seed, {"TRI3": 3, kind: width})
    with pytest.raises(InputError, match=kind):
        command("encode", "a.e", "a.fpi", "--max-error", "0")


@pytest.mark.parametrize("seed", range(4))
def test_a_cut_file_is_refused_in_every_format(command, seed):
    write(seed, {"TRI3": 3})
    whole = Path("a.e").read_bytes()
    for size in (3, 200, len(whole) // 2, len(whole) - 5):
        Path("a.e").write_bytes(whole[:size])
        with pytest.raises(InputError, match="truncated"):
            command("encode", "a.e", "a.fpi", "--max-error", "0")


@pytest.mark.parametrize(
    ("variable", "what"),
    [
        ("elsattrb1", "the attributes of sets"),
        ("eb_prop2", "the properties of blocks and sets"),
        ("frame_coordinates", "coordinate frames"),
        ("vals_elset_var1es1", "the variables of element sets"),
        ("vals_red_glo_var", "reduction variables"),
    ],
)
def test_what_is_not_kept_is_named(command, variable, what):
    write(0, {"TRI3": 3})
    command("encode", "a.e", "a.fpi", "--max-error", "0")
    assert what not in command.warned
    with Dataset("a.e", "a") as file:
        file.createVariable(variable, "i4", ["num_el_blk"])[:] = 1
    command("encode", "a.e", "a.fpi", "--max-error", "0")
    assert re.search(f"{what}.* are not kept", command.warned)
