"""The biharmonic operator and edge-enhancing diffusion, on nodal values and on images."""

import numpy as np
import pytest
import skimage.data
from reference import fill
from sample_pictures import photograph
from skimage.restoration import inpaint_biharmonic

from demos.quality.damage import scattered, scratches
from demos.studies.domains import unstructured
from fem_inpaint import InputError, compare, inpaint
from fem_inpaint.core.operators.table import Equation
from fem_inpaint.core.operators.tonal import optimal_values
from fem_inpaint.fem import MeshSpace, PixelSpace
from fem_inpaint.grid import bricks
from fem_inpaint.io.mesh.triangles import TriangleMesh

EQUATIONS = {
    "biharmonic": Equation("biharmonic"),
    "eed": Equation("eed", {"contrast": 0.01, "sigma": 0.8, "rho": 1.7, "steps": 3}),
}
named = pytest.mark.parametrize("name", EQUATIONS)


def problem(on_mesh=False, colour=False, density=0.2):
    space, f = PixelSpace((13, 13)), photograph(13, 13, colour) / 255
    rules, f = fill.on_squares(13, 13), space.from_pixels(f)
    if on_mesh:
        mesh = unstructured(12)
        space = MeshSpace(TriangleMesh(12 * mesh.points, mesh.triangles))
        rules = fill.on_triangles(12 * mesh.points, mesh.triangles)
    return space, rules, np.random.default_rng(0).random(169) < density, f


@named
@pytest.mark.parametrize(
    "case", [{}, {"colour": True}, {"density": 0.97}, {"on_mesh": True}], ids=str
)
def test_against_the_specification(name, case, monkeypatch):
    monkeypatch.setitem(bricks._CELLS, 2, 5)  # Several bricks, the last ones smaller.
    space, rules, mask, f = problem(**case)
    expected = getattr(fill, name)(rules, mask, f.T, **EQUATIONS[name].parameters).T
    u = EQUATIONS[name].on(space)(mask, np.where(mask, f, np.nan))
    np.testing.assert_allclose(u, expected, atol=2e-6)
    np.testing.assert_array_equal(u[:, mask], f[:, mask])


def test_the_derivative_passes_through_every_step():
    space, _, mask, f = problem()
    eed = Equation("eed", {**EQUATIONS["eed"].parameters, "rtol": 1e-12}).on(space)
    change, load = np.random.default_rng(1).normal(size=(2, *f.shape))
    difference = (eed(mask, f + 1e-6 * change) - eed(mask, f - 1e-6 * change)) / 2e-6
    gradient = eed.linearised(mask, f)[1](load)
    assert np.vdot(gradient, change) == pytest.approx(np.vdot(load, difference), rel=1e-5)


def test_tonal_values_of_the_biharmonic_are_the_least_squares_ones():
    space, rules, mask, f = problem()
    R = fill.biharmonic(rules, mask, np.eye(169))[:, mask]
    values = optimal_values(Equation("biharmonic").on(space), mask, f, rtol=1e-8)
    np.testing.assert_allclose(values[0, mask], np.linalg.lstsq(R, f[0])[0], atol=1e-5)


@named
def test_mirrored_and_transposed_images_give_mirrored_and_transposed_results(name):
    image, known = photograph(21, 30), scattered((21, 30))
    u = inpaint(image, known, operator=name)
    for turn in (np.fliplr, np.transpose):
        np.testing.assert_allclose(
            inpaint(turn(image), turn(known), operator=name), turn(u), atol=1e-5
        )


@named
@pytest.mark.parametrize(
    ("scale", "offset", "length"), [(1e-12, 0, 1e-6), (1e12, 0, 1e7), (0.01, 101325, 1)]
)
def test_units_play_no_part(name, scale, offset, length):
    pixels, _, mask, f = problem()
    mesh = unstructured(12)
    scaled = MeshSpace(TriangleMesh(length * mesh.points, mesh.triangles))
    for before, after in [(pixels, pixels), (MeshSpace(mesh), scaled)]:
        u = Equation(name).on(after)(mask, offset + scale * f)
        expected = Equation(name).on(before)(mask, f)
        np.testing.assert_allclose((u - offset) / scale, expected, atol=1e-5)


@named
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (8, 1), (2, 2), (3, 40)])
def test_tiny_flat_and_fully_known_images(name, shape):
    image, one = np.random.default_rng(0).random(shape), np.zeros(shape, bool)
    one[0, 0] = True
    np.testing.assert_allclose(inpaint(image, one, operator=name), image[0, 0], atol=1e-9)
    np.testing.assert_array_equal(inpaint(image, np.ones(shape, bool), operator=name), image)
    assert np.isfinite(inpaint(image, one | (image > 0.6), operator=name)).all()


@named
def test_a_piece_without_known_nodes_takes_their_mean(name):
    mesh = unstructured(12)
    points = np.vstack([mesh.points, [[2, 0], [3, 0], [2, 1]]])
    space = MeshSpace(TriangleMesh(points, np.vstack([mesh.triangles, [[169, 170, 171]]])))
    mask, f = np.r_[problem()[2], [False] * 3], points[:, 0] ** 2
    mean = np.average(f[mask], weights=space.areas[mask])
    np.testing.assert_allclose(Equation(name).on(space)(mask, f)[169:], mean)


@pytest.mark.parametrize("damage", [scattered, scratches])
def test_against_scikit_image(damage):
    image = skimage.data.camera()[330:426, 230:326] / 255
    known = damage(image.shape)
    theirs = compare(inpaint_biharmonic(image * known, ~known), image).psnr
    ours = {name: compare(inpaint(image, known, operator=name), image).psnr for name in EQUATIONS}
    assert abs(ours["biharmonic"] - theirs) < 0.3
    assert ours["eed"] > theirs + 1


def test_an_unknown_operator_is_refused():
    with pytest.raises(InputError, match="laplace, biharmonic, eed"):
        inpaint(np.zeros((3, 3)), np.eye(3), operator="heat")
