"""An `Inpainting` as bytes, and back."""

from mpi4py import MPI  # noqa: F401  It must load the MPI library before DOLFINx does.

import numpy as np
import pytest
from dolfinx.fem import functionspace
from processes import ROOT
from spaces import by_position, distance, example, from_arrays, front, function, grid, shuffled
from ufl import dx, grad, inner

from fem_inpaint import DamagedFileError, InputError, encode
from fem_inpaint.fem import decode_function, decompress, encode_function, inpaint_function

GOLDEN = ROOT / "tests/golden/v3/inpainting"


@pytest.mark.parametrize(
    ("kind", "degree", "shape", "options"),
    [
        ("triangle", 2, None, {"method": "l2-inc-t", "batch": 0.05}),
        ("triangle", 2, None, {"operator": "biharmonic", "tonal": True, "mass": "consistent"}),
        ("triangle", 2, (2,), {"method": "l2-insta-t", "steps": 3, "mass": "consistent"}),
        ("triangle", 1, None, {"operator": "eed"}),
        ("tetrahedron", 2, None, {}),
    ],
)
def test_it_is_solved_again_from_the_exact_values_on_its_mask(kind, degree, shape, options):
    f = example(kind, degree, shape)
    u, mask = result = encode_function(f, **{"method": "h1-h", **options})
    back = decompress(result.to_bytes(), f.function_space)
    assert back.function_space is f.function_space
    assert distance(back, u) < 1e-7
    on_mask = np.repeat(mask.x.array == 1, f.function_space.dofmap.bs)
    np.testing.assert_array_equal(back.x.array[on_mask], u.x.array[on_mask])


def test_its_size_follows_the_mask_and_its_numbering_is_free():
    points, cells = grid(40, jitter=0.2)
    f, other = (
        function(functionspace(from_arrays(*mesh), ("Lagrange", 1)), front)
        for mesh in ((points, cells), shuffled(points, cells))
    )
    result = encode_function(f, "h1-h", density=0.05)
    data = result.to_bytes()
    assert len(data) < 250 + 12 * 80
    back = decompress(data, other.function_space)
    np.testing.assert_allclose(by_position(back), by_position(result.u), atol=1e-7)


def test_a_constant_is_stored_with_any_operator():
    f = function(example("triangle").function_space, lambda x: 0 * x[0] + 3)
    data = encode_function(f, "h1-h", operator="eed").to_bytes()
    assert distance(decompress(data, f.function_space), f) < 1e-12


def test_what_cannot_be_solved_again_is_refused():
    f = example("triangle")
    custom = encode_function(f, "h1-t", operator=lambda u, v: inner(grad(u), grad(v)) * dx)
    with pytest.raises(InputError, match="custom form"):
        custom.to_bytes()
    with pytest.raises(InputError, match="picture's file"):
        decode_function(encode(np.eye(6), "h1-t")).to_bytes()
    data = encode_function(f, "h1-t").to_bytes()
    with pytest.raises(InputError, match="not the one that was written"):
        decompress(data, example("triangle", 2).function_space)
    with pytest.raises(DamagedFileError):
        decompress(data[:-1], f.function_space)


def test_the_stored_file_keeps_opening():
    """For Laplace's equation, it has `front` on 17 of the nodes where x + y is a multiple of ½."""

    def known(x):
        nodes = np.rint(8 * x[:2]).T.tolist()
        left_out = [[0, 0], [0, 8], [6, 6], [7, 5]]
        return np.array([sum(node) % 4 == 0 and node not in left_out for node in nodes])

    f = function(functionspace(from_arrays(*grid(9)), ("Lagrange", 1)), front)
    expected = inpaint_function(f, known)
    back = decompress((GOLDEN / "laplace.fpi").read_bytes(), f.function_space)
    assert distance(back, expected) < 1e-7
