"""The form in `weak_forms` is the one that is solved: both sides, on meshes, pixels and voxels."""

import shutil
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx.fem import Constant
from processes import ROOT, run_python
from reference.dolfinx_solve import linear_problem
from spaces import example

from fem_inpaint import fem
from fem_inpaint.core.space import weak_forms
from fem_inpaint.core.space.lumping import with_nodal_rule
from fem_inpaint.grid.voxels.grid import Grid
from fem_inpaint.grid.voxels.space import VoxelSpace

DIFFUSION = "return inner(grad(u), grad(v)) * dx"
TILED = {
    "load": ("u - u_n", "u - 0.5 * u_n"),
    "mass": ("volume_factor(V) * u * v", "volume_factor(V) * 3 * u * v"),
    "diffusion": (DIFFUSION, "return (inner(grad(u), grad(v)) + 2 * u.dx(0) * v.dx(0)) * dx"),
    "reaction": (DIFFUSION, "return (inner(grad(u), grad(v)) + u * v) * dx"),
    "advection": (DIFFUSION, "return (inner(grad(u), grad(v)) + u.dx(0) * v) * dx"),
}
NOT_TILED = {
    "source": ("u - u_n", "u - u_n - 0.25"),
    "nonlinear load": ("u - u_n", "u - u_n**2"),
    "alpha": ("+ alpha * a(u, v)", "+ alpha**2 * a(u, v)"),
    "position": (
        DIFFUSION,
        "from ufl import SpatialCoordinate, conditional\n"
        "    x = SpatialCoordinate(v.ufl_function_space().mesh)\n"
        "    return conditional(abs(x[0] - 7) < 1, 9, 1) * inner(grad(u), grad(v)) * dx",
    ),
}
EDITS = TILED | NOT_TILED
ALWAYS = ("load", "mass", "diffusion")
ALPHA = 0.3


def edited_source(name):
    source, (old, new) = Path(weak_forms.__file__).read_text(encoding="utf-8"), EDITS[name]
    assert source.count(old) == 1
    return source.replace(old, new)


@pytest.fixture(
    params=[pytest.param(x, marks=() if x in ALWAYS else pytest.mark.long) for x in EDITS]
)
def edit(request, monkeypatch, tmp_path):
    """As after an edit of the file, which also gives the patches a new cache."""
    names = {}
    exec(edited_source(request.param), names)
    for name, value in names.items():
        if callable(value) and hasattr(weak_forms, name):
            monkeypatch.setattr(weak_forms, name, value)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return request.param


def plain_step(u_n, mask, f, at_nodes=False):
    V = u_n.function_space
    F = weak_forms.heat_step(V, u_n, Constant(V.mesh, ALPHA), True)
    a, L = ufl.system(with_nodal_rule(F, V) if at_nodes else F)
    direct = {"ksp_type": "preonly", "pc_type": "lu"}
    return linear_problem(a, L, [fem.mask_bc(mask, f)], direct).solve().x.array


def check_step(space):
    before, f, luck = np.random.default_rng(0).random((3, space.nodes.size))
    found = fem.HeatStep(space, ALPHA)(before, luck < 0.1, values=f)
    expected = plain_step(*map(space.function, (before, luck < 0.1, f)), space.at_nodes)
    np.testing.assert_allclose(space.function(found).x.array, expected, atol=1e-6)


def test_the_heat_step_on_a_mesh(edit):
    check_step(fem.MeshSpace(example("triangle").function_space))


def test_the_heat_step_on_pixels(edit):
    space = fem.PixelSpace((9, 12))
    check_step(space)
    assert space.tiled == (edit in TILED)


@pytest.mark.long
def test_the_heat_step_on_voxels(edit):
    space = VoxelSpace(Grid((11, 10, 10), (1.5, 1, 2), MPI.COMM_SELF))
    check_step(space)
    assert space.tiled == (edit in ALWAYS)  # The others do not scale with the spacing as S does.


@pytest.mark.parametrize("on_pixels", [False, True])
def test_each_step_of_iterate(edit, on_pixels):
    image = np.random.default_rng(0).random((9, 12))
    before = f = fem.as_function(image) if on_pixels else example("triangle")
    for _, u, mask in fem.iterate(f, "l2-inc-t", alpha=ALPHA, batch=4):
        np.testing.assert_allclose(u.x.array, plain_step(before, mask, f), atol=1e-6)
        before = u


@pytest.mark.parametrize("on_pixels", [False, True])
def test_laplace_solves_with_the_edited_diffusion(edit, on_pixels):
    space = (
        fem.PixelSpace((9, 12)) if on_pixels else fem.MeshSpace(example("triangle").function_space)
    )
    f, luck = np.random.default_rng(0).random((2, space.nodes.size))
    u, v = ufl.TrialFunction(space.V), ufl.TestFunction(space.V)
    bcs = [fem.mask_bc(space.function(luck < 0.1), space.function(f))]
    L, direct = Constant(space.mesh, 0.0) * v * ufl.dx, {"ksp_type": "preonly", "pc_type": "lu"}
    expected = linear_problem(weak_forms.diffusion(u, v), L, bcs, direct).solve()
    found = fem.Laplace(space)(luck < 0.1, f)
    np.testing.assert_allclose(space.function(found).x.array, expected.x.array, atol=1e-6)


@pytest.mark.long
def test_an_edit_of_the_file_outdates_the_cached_patches(tmp_path):
    code = "import numpy, fem_inpaint as f; print(f.denoise(numpy.ones((8, 8)), 'linear').mean())"
    assert float(run_python("-c", code).stdout) == pytest.approx(1)
    shutil.copytree(ROOT / "fem_inpaint", tmp_path / "fem_inpaint")
    (tmp_path / "fem_inpaint/core/space/weak_forms.py").write_text(edited_source("load"), "utf-8")
    assert float(run_python("-c", code, cwd=tmp_path).stdout) < 0.01
