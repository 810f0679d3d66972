"""No result depends on the units of the values or of the mesh."""

from functools import cache

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import pytest
import skimage.data
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st
from processes import ROOT
from sample_pictures import photograph

import fem_inpaint
from fem_inpaint import InputError
from fem_inpaint.fem import HeatStep, Laplace, MeshSpace, as_function, encode_function
from fem_inpaint.pictures.table import METHODS, names

ON_MESHES = [name for name in names("encode") if "mesh" in METHODS[name].encode]
DISC = fem_inpaint.read_mesh(ROOT / "meshes" / "disc.msh")


def mesh_of(points, dtype=np.float64):
    element = basix.ufl.element("Lagrange", "triangle", 1, shape=points.shape[1:], dtype=dtype)
    return dolfinx.mesh.create_mesh(
        MPI.COMM_SELF, cells=DISC.triangles, x=points.astype(dtype), e=ufl.Mesh(element)
    )


def field_on(mesh, scale=1.0, offset=0.0):
    """A front, by the input numbers of the nodes, and the order that sorts by those."""
    f = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1)))
    numbers = np.asarray(mesh.geometry.input_global_indices)
    x, y = DISC.points[numbers].T
    f.x.array[:] = offset + scale * (np.tanh(4 * (x - y * y)) + np.sin(3 * y + x) / 3)
    return f, np.argsort(numbers)


@cache
def outcome(method, length=1.0, scale=1.0, offset=0.0):
    f, order = field_on(mesh_of(length * DISC.points), scale, offset)
    short = {"steps": 6, "batch": 300 if "dec" in method or method == "spar" else 25}
    u, mask = encode_function(
        f, method, **{key: x for key, x in short.items() if key in METHODS[method].encode}
    )
    return (u.x.array[order] - offset) / scale, mask.x.array[order]


@pytest.mark.parametrize("method", ON_MESHES)
def test_the_mask_is_the_same_in_any_units(method):
    u, mask = outcome(method)
    for units in [(1e-6, 1e-12, 0), (1e7, 1e12, 0), (1, 0.01, 101325)]:
        other_u, other_mask = outcome(method, *units)
        np.testing.assert_array_equal(other_mask, mask, err_msg=str(units))
        if not (units[2] and "insta" in method):  # It decodes from zero.
            np.testing.assert_allclose(other_u, u, atol=1e-5)


@pytest.mark.parametrize("method", ["l2-inc-t", "l2-inc-h", "h1-h"])
def test_the_mesh_of_an_image_may_be_scaled_too(method):
    image, masks = fem_inpaint.add_noise(photograph(), 0.01), []
    for length in (1, 3e-6):
        f = as_function(image)
        f.function_space.mesh.geometry.x[:] *= length
        masks.append(encode_function(f, method).mask.x.array)
    np.testing.assert_array_equal(*masks)


@pytest.mark.parametrize("alpha", [1e-12, 1e-3])
@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (0.01, 101325)])
def test_the_heat_step_changes_what_it_should(scale, offset, alpha):
    f, _ = field_on(mesh_of(DISC.points))
    space = MeshSpace(f.function_space.mesh)
    u, heat = offset + scale * space.field(f), HeatStep(space, alpha)
    after = heat(u, space.empty_mask(), u)
    change = alpha * space.laplacian(after)  # The step's own equation.
    round_off = 4 * np.spacing(abs(u).max()) * (1 + alpha * 1e4)
    np.testing.assert_allclose(after - u, change, atol=1e-4 * abs(change).max() + round_off)
    assert offset or (after != u).any()


def test_least_squares_values_follow_an_offset():
    results = []
    for scale, offset in [(1, 0), (0.01, 101325)]:
        f, _ = field_on(mesh_of(DISC.points), scale, offset)
        results.append((encode_function(f, "h1-h", tonal=True).u.x.array - offset) / scale)
    np.testing.assert_allclose(*results, atol=1e-5)


@pytest.mark.parametrize("axes", [[[1, 0, 0], [0, 0, 1]], [[0.6, 0, 0.8], [0, 1, 0]]])
def test_a_flat_mesh_may_have_three_coordinates(axes):
    f, order = field_on(mesh_of(DISC.points @ axes + 5.0))
    mask = encode_function(f, "l2-inc-t", batch=25).mask
    np.testing.assert_array_equal(mask.x.array[order], outcome("l2-inc-t")[1])


def test_unusable_meshes_and_functions_are_named():
    bowl = np.column_stack([DISC.points, (DISC.points**2).sum(axis=1)])
    with pytest.raises(InputError, match="curved"):
        as_function(np.eye(3), MeshSpace(mesh_of(bowl)).V)
    with pytest.raises(InputError, match="float32"):
        MeshSpace(mesh_of(DISC.points, np.float32))
    mesh = mesh_of(DISC.points)
    space = MeshSpace(mesh)
    with pytest.raises(InputError, match="another mesh"):
        space.field(field_on(mesh_of(DISC.points))[0])
    for element in [("Lagrange", 2), ("DG", 1), ("DG", 0), ("CR", 1)]:
        with pytest.raises(InputError, match=r"element|Lagrange"):
            space.field(dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element)))
    vector = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1, (2,))))
    with pytest.raises(InputError, match="collapse"):
        space.field(vector.sub(1))
    assert Laplace(space)(space.nodes.uniform(0) < 0.1, space.field(vector)).shape[0] == 2


def test_on_a_mesh_the_defaults_follow_its_size():
    camera, mesh = skimage.data.camera(), ROOT / "meshes" / "camera.msh"

    def psnr(**options):
        encoded = fem_inpaint.encode(camera, mesh=mesh, **options)
        return fem_inpaint.compare(fem_inpaint.decode(encoded), camera).psnr

    assert psnr() > 19.5 > 13 > psnr(method="l2-inc-t", alpha=0.11)
    eta = 1.2 * np.sqrt(511**2 / len(fem_inpaint.read_mesh(mesh).points))
    smoothed = (fem_inpaint.denoise(camera, mesh=mesh, eta=x) for x in (None, eta))
    np.testing.assert_allclose(*smoothed, atol=1e-6)


def hard_picture(kind, seed):
    random, shape = np.random.default_rng(seed), (14, 19)
    spikes = random.random(shape) < random.choice([0.005, 0.05])
    return {
        "dark": random.integers(2, size=shape, dtype=np.uint8) * spikes,
        "flat": np.full(shape, random.choice([0, 1, 255]), np.uint8),
        "spiky": (65535 * spikes).astype(np.uint16),
        "stars": (spikes * random.integers(2**16, size=shape) | (random.random(shape) < 0.02)),
    }[kind].astype(np.uint16 if kind in ("spiky", "stars") else np.uint8)


@pytest.mark.parametrize(
    "method", [name for name in names("encode") if "density" in METHODS[name].encode]
)
@pytest.mark.filterwarnings("ignore:the mask keeps")
@settings(max_examples=6)
@given(st.sampled_from(["dark", "flat", "spiky", "stars"]), st.integers(0, 2**32), st.booleans())
def test_every_file_that_is_written_decodes(method, kind, seed, tonal):
    short = {"steps": 4, "batch": 60, "effort": "fast", "tonal": tonal}
    options = {key: x for key, x in short.items() if key in METHODS[method].encode}
    image = hard_picture(kind, seed)
    encoded = fem_inpaint.encode(image, method, density=0.15, **options)
    result = fem_inpaint.decode(encoded.to_bytes())
    np.testing.assert_allclose(result[encoded.mask], encoded.values.clip(0, 1), atol=1e-12)
    np.testing.assert_array_equal(
        fem_inpaint.inpaint(image, encoded.mask)[encoded.mask],
        (image / np.iinfo(image.dtype).max)[encoded.mask],
    )


def test_a_black_hole_among_bright_pixels_is_filled_with_black():
    image, known = np.ones((30, 30)), np.ones((30, 30), bool)
    image[5:25, 5:25], known[10:20, 10:20] = 0, False
    np.testing.assert_allclose(fem_inpaint.inpaint(image, known), image, atol=1e-7)
