"""The interface on DOLFINx Functions."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from sample_pictures import photograph

from fem_inpaint import decode, encode
from fem_inpaint.fem import as_function, decode_function, encode_function, iterate


def bump():
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 19, 14)
    f = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1)))
    f.interpolate(lambda x: np.exp(-20 * ((x[0] - 0.4) ** 2 + (x[1] - 0.5) ** 2)))
    return f


def on_pixels(function, shape):
    x, y = np.rint(function.function_space.tabulate_dof_coordinates()[:, :2]).astype(int).T
    image = np.empty(shape)
    image[shape[0] - 1 - y, x] = function.x.array.reshape(-1, *shape[2:])
    return image


@pytest.mark.parametrize("colour", [False, True])
def test_the_function_of_an_image_gives_the_images_result(colour):
    image = photograph(colour=colour)
    u, mask = encode_function(as_function(image), "l2-inc-t", batch=10)
    encoded = encode(image, "l2-inc-t", batch=10)
    np.testing.assert_array_equal(on_pixels(mask, image.shape[:2]), encoded.mask)
    np.testing.assert_allclose(on_pixels(u, image.shape), decode(encoded), atol=1e-6)


def test_each_step_adds_a_batch_and_holds_f_on_the_mask():
    f = bump()
    steps = list(iterate(f, "l2-inc-t", alpha=1e-3, batch=10))
    assert [(n, mask.x.array.sum()) for n, _, mask in steps] == [(1, 10), (2, 20), (3, 30)]
    for _, u, mask in steps:
        assert u.function_space.mesh is f.function_space.mesh
        np.testing.assert_array_equal((u.x.array == f.x.array), mask.x.array == 1)


def test_the_mass_matrix_can_be_chosen():
    lumped, consistent = (
        next(iterate(bump(), "l2-inc-t", alpha=1e-3, mass=mass)).u.x.array
        for mass in ("lumped", "consistent")
    )
    assert 1e-5 < abs(lumped - consistent).max() < 1e-2


@pytest.mark.parametrize("own", [lambda u, f: f, lambda u, f: f.x.array**2])
def test_a_criterion_of_ones_own_decides_the_mask(own):
    f = bump()
    chosen = encode_function(f, "l2-inc-t", alpha=1e-3, batch=7, criterion=own).mask.x.array == 1
    assert f.x.array[chosen].min() >= f.x.array[~chosen].max()


def test_an_adaptive_file_is_a_function_on_its_own_mesh():
    encoded = encode(photograph(), "adaptive", density=0.1, effort="fast")
    u = decode_function(encoded.to_bytes()).u
    x, y = np.rint(u.function_space.tabulate_dof_coordinates()[:, :2]).astype(int).T
    assert len(x) == 89
    np.testing.assert_allclose(u.x.array.clip(0, 1), decode(encoded)[23 - y, x], atol=1e-12)
