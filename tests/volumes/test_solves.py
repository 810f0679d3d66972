"""The equations on voxels, against SciPy, against DOLFINx on the whole mesh, and exact results."""

import pickle
from functools import reduce

from mpi4py import MPI

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from processes import ROOT, run_python
from sample_volumes import blobs, scattered
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve
from ufl import dx, grad, inner

from fem_inpaint import compare, denoise, inpaint
from fem_inpaint.core.operators.biharmonic import Biharmonic
from fem_inpaint.core.operators.eed import forms
from fem_inpaint.core.operators.laplace import Laplace
from fem_inpaint.core.space.assembler import MeshAssembler
from fem_inpaint.grid.tiling import assembled
from fem_inpaint.grid.voxels.grid import Grid
from fem_inpaint.grid.voxels.space import VoxelSpace


def finite_differences(shape, spacing):
    """The stiffness matrix and the nodal volumes, as tensor products."""
    masses, stiffnesses = [], []
    for n, h in zip(shape, spacing, strict=True):
        difference = np.diff(np.eye(n), axis=0)
        stiffnesses.append(difference.T @ difference / h)
        masses.append(np.diag(abs(difference).sum(axis=0) * h / 2 if n > 1 else [h]))
    masses, stiffnesses = ([*map(sparse.csr_array, x)] for x in (masses, stiffnesses))
    terms = [[*masses[:k], stiffnesses[k], *masses[k + 1 :]] for k in range(3)]
    S = sum(reduce(sparse.kron, term) for term in terms).tocsr()
    return S, reduce(np.kron, (mass.diagonal() for mass in masses))


@settings(max_examples=8)
@given(
    st.sampled_from([(9, 12, 11), (1, 40, 30), (40, 30, 2), (6, 5, 7), (1, 1, 1100)]),
    st.tuples(*[st.sampled_from([0.4, 1.0, 3.0])] * 3),
    st.sampled_from(["laplace", "biharmonic"]),
)
def test_inpainting_equals_a_direct_solve(shape, spacing, operator):
    f, known = blobs(*shape), scattered(shape)
    S, volumes = finite_differences(shape, spacing)
    A = S if operator == "laplace" else S @ sparse.diags_array(1 / volumes) @ S
    u, free = np.where(known, f, 0).ravel(), ~known.ravel()
    u[free] = spsolve(A[free][:, free].tocsc(), -(A @ u)[free])
    found = inpaint(np.where(known, f, np.nan), operator=operator, volume=spacing)
    np.testing.assert_allclose(found, u.reshape(shape), atol=2e-5)
    np.testing.assert_array_equal(found[known], f[known])


@pytest.mark.parametrize(("operator", "power"), [("laplace", 1), ("biharmonic", 3), ("eed", 1)])
def test_missing_slices_of_a_polynomial_come_back(operator, power):
    f = np.broadcast_to(np.arange(12.0)[:, None, None] ** power, (12, 10, 10))
    holed = f.copy()
    holed[4:7] = np.nan
    found = inpaint(holed, operator=operator, volume=True)
    np.testing.assert_allclose(found, f, atol=0.02 if operator == "eed" else 1e-4)


@pytest.mark.parametrize("spacing", [(1, 1, 1), (6, 1, 1)])
@pytest.mark.parametrize(("kind", "most"), [(Laplace, 12), (Biharmonic, 40)])
def test_multigrid_needs_few_iterations_in_a_large_hole(kind, most, spacing):
    shape = 24, 30, 28
    space, known = VoxelSpace(Grid(shape, spacing, MPI.COMM_SELF)), np.ones(shape, bool)
    known[3:-3, 3:-3, 3:] = False
    operator = kind(space)
    for mask in scattered(shape), known:  # The second must not find the first one's levels.
        operator(mask.ravel(), blobs(*shape).ravel())
        assert 0 < operator.system.solver.iterations <= most


def test_bricks_assemble_what_the_whole_mesh_does():
    space = VoxelSpace(Grid((3, 19, 4), (2, 1, 1.5), MPI.COMM_SELF))
    random = np.random.default_rng(0)
    u, J = random.random((1, space.nodes.size)), random.random((6, space.nodes.size))
    J[[0, 3, 5]] += 2
    ours, whole = space.assembler(), MeshAssembler(space.numbering)
    np.testing.assert_allclose(*(x.vector(forms.structure, u) for x in (ours, whole)), atol=1e-12)
    stencil = ours.matrix(forms.diffusion, J)
    expected = space.nodes.multiply(whole.matrix(forms.diffusion, J), u)
    np.testing.assert_allclose(space.nodes.multiply(stencil, u), expected, atol=1e-12)
    np.testing.assert_allclose(space.nodes.multiply(assembled(stencil), u), expected, atol=1e-12)


def test_eed_follows_a_slanted_edge():
    f, known = blobs(16, 16, 16), scattered((16, 16, 16))
    psnr = {
        name: compare(inpaint(f, known, name, volume=True), f, volume=True).psnr
        for name in ("laplace", "biharmonic", "eed")
    }
    assert psnr["laplace"] + 2 < psnr["biharmonic"] < psnr["eed"]


def test_the_linear_filter_is_round_in_space():
    f = np.zeros((15, 31, 31))
    f[7, 15, 15] = 1
    u = denoise(f, "linear", eta=2.5, volume=(1.0, 0.5, 0.5))
    z, y, x = np.indices(f.shape)
    variances = [np.sum(u * d**2) for d in (2 * (z - 7), y - 15, x - 15)]
    np.testing.assert_allclose(variances, 2.5**2, rtol=0.01)
    assert abs(u - ndimage.gaussian_filter(f, (1.25, 2.5, 2.5))).max() < 0.25 * u.max()


def test_the_users_solver_and_form_are_used():
    from petsc4py import PETSc

    f, known = blobs(11, 10, 12), scattered((11, 10, 12))
    ours, options = inpaint(f, known, volume=True), PETSc.Options()
    options["laplace_pc_type"] = "lu"
    try:
        np.testing.assert_allclose(inpaint(f, known, volume=True), ours, atol=1e-6)
    finally:
        del options["laplace_pc_type"]
    rule = {"quadrature_rule": "vertex", "quadrature_degree": 1}
    own = inpaint(f, known, lambda u, v: inner(grad(u), grad(v)) * dx(metadata=rule), volume=True)
    np.testing.assert_allclose(own, ours, atol=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_agree(ranks):
    script = ROOT / "tests" / "volumes" / "on_ranks.py"
    alone, together = pickle.loads(bytes.fromhex(run_python(script, ranks=ranks).stdout))
    for name, result in alone.items():
        np.testing.assert_allclose(together[name], result, atol=1e-6, err_msg=name)
