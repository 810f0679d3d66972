"""Star fields are no noise, however crowded, and the noise between stars is found."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter, rotate, uniform_filter

from fem_inpaint import decode, denoise, encode
from fem_inpaint.io.image.normalise import as_picture
from fem_inpaint.noise.diagnosis import diagnose
from fem_inpaint.noise.impulses.detection import find_impulses
from fem_inpaint.noise.scaled_image import scale_image

SHAPE = (128, 128)
FLUXES = {
    "power law": lambda random, count: 100 * (1 + random.pareto(1.5, count)),
    "lognormal": lambda random, count: random.lognormal(5, 1, count),
    "exponential": lambda random, count: random.exponential(300, count),
}
CORRELATIONS = {
    "narrow": lambda n: gaussian_filter(n, 0.5),
    "middling": lambda n: gaussian_filter(n, 0.7),
    "wide": lambda n: gaussian_filter(n, 1.2),
    "elliptical": lambda n: gaussian_filter(n, (0.6, 1)),
    "box": lambda n: uniform_filter(n, 3),
    "resampled": lambda n: rotate(n, 20, reshape=False, order=1, mode="reflect"),
}


def stars(density, width, law="power law", seed=0):
    """`density` stars in a pixel, blurred by a Gaussian of this `width`."""
    random = np.random.default_rng(seed)
    places = np.repeat(np.arange(np.prod(SHAPE)), random.poisson(density, SHAPE).ravel())
    light = np.bincount(places, FLUXES[law](random, len(places)), np.prod(SHAPE))
    return gaussian_filter(light.reshape(SHAPE), width)


def sky(correlation, brightest=2500, seed=0):
    """A few stars, and noise of deviation 1."""
    clean = stars(0.0008, 1.5, "exponential", seed)
    noise = CORRELATIONS[correlation](np.random.default_rng(seed).normal(size=SHAPE))
    return brightest * clean / clean.max(), noise / noise.std()


def found(data, **options):
    """The kind of noise and its level."""
    picture = as_picture(data, units=True)
    model = diagnose(scale_image(picture.pixels, clipped=False), **options)
    return (model.kind, model.sigma * picture.span) if model else ("none", 0)


def test_crowded_stars_pass_through_denoise_and_encode():
    field = stars(3, 0.4).astype(np.float32)
    assert np.array_equal(denoise(field, units=True), field)
    corner = field[:64, :64]
    assert np.abs(decode(encode(corner, density=1, units=True)) - corner).max() < 1e-4 * field.max()


@settings(max_examples=25)
@given(st.floats(0.01, 5), st.floats(0, 0.8), st.sampled_from(list(FLUXES)), st.integers(0, 999))
def test_no_density_of_stars_is_noise(density, width, law, seed):
    assert found(stars(density, width, law, seed)) == ("none", 0)


@pytest.mark.parametrize("law", FLUXES)
def test_a_cluster_is_no_photon_noise(law):
    radius = np.hypot(*(np.indices(SHAPE) - 64))
    assert found(stars(4 / (1 + (radius / 30) ** 2), 0.4, law)) == ("none", 0)


def test_sharp_stars_on_black_are_no_hot_pixels():
    field = stars(0.03, 0.4)
    pixels = np.rint(255 * (field / np.quantile(field, 0.999)).clip(0, 1)) / 255
    assert find_impulses(scale_image(pixels[..., None])) is None


def test_hot_pixels_go_and_the_crowd_stays():
    field = stars(2, 0.6, "exponential")
    hot = np.random.default_rng(1).random(SHAPE) < 0.003
    result = denoise(field + 8 * field.max() * hot, units=True)
    assert np.mean(abs(result - field)[hot] < field.max()) > 0.9
    assert np.mean(abs(result - field)[~hot] > 1e-6) < 0.001


@pytest.mark.parametrize(("density", "width", "sigma"), [(0.03, 0.4, 30), (2, 0.8, 300)])
def test_noise_among_stars_is_still_found(density, width, sigma):
    noisy = np.random.default_rng(1).normal(stars(density, width, "exponential"), sigma)
    assert found(noisy) == ("white", pytest.approx(sigma, rel=0.1))


@pytest.mark.parametrize("read_noise", [0, 0.2])
def test_a_few_photons_are_skewed_but_noise(read_noise):
    random = np.random.default_rng(0)
    counts = random.normal(random.poisson(3, SHAPE), read_noise)
    assert found(counts)[1] == pytest.approx(3**0.5, rel=0.1)


def test_so_is_the_air_in_a_magnitude_image():
    disc = 1.0 * (np.hypot(*(np.indices(SHAPE) - 64)) < 30)
    real, imaginary = np.random.default_rng(0).normal(0, 0.05, (2, *SHAPE))
    assert found(np.hypot(disc + real, imaginary))[1] > 0.025


@pytest.mark.parametrize("brightest", [40, 2500])
@pytest.mark.parametrize("correlation", CORRELATIONS)
def test_correlated_noise_is_found_as_if_it_were_named(correlation, brightest):
    brightest *= 4 if correlation == "elliptical" else 1
    noisy = sum(sky(correlation, brightest))
    assert found(noisy) == found(noisy, strict=True) == found(noisy, kind="camera")
    assert found(noisy)[1] == pytest.approx(1, rel=0.25)


def test_the_sky_gets_smoother_and_the_stars_stay():
    clean, noise = sky("middling")
    result = denoise(clean + noise, units=True, effort="fast")
    assert (result - clean).std() < 0.6
    assert result.max() == pytest.approx(clean.max(), abs=5)


def test_a_random_field_with_nothing_above_it_is_data():
    assert found(sky("middling")[1]) == ("none", 0)
