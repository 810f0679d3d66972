"""The line a·u + b through the variance of the noise at each brightness."""

from typing import NamedTuple

import numpy as np

from fem_inpaint.noise.drawings import look_drawn, neighbour_pairs
from fem_inpaint.noise.photons.model import PhotonNoise
from fem_inpaint.noise.scaled_image import ScaledImage
from fem_inpaint.noise.subbands import Subbands, VarianceRatio
from fem_inpaint.runtime.arrays import Floats, Integers

_BINS = 8
_FEWEST_PIXELS = 150
_MISFIT = 0.03
"""The relative error that a bin has however many pixels it holds."""
_SIGNIFICANT = 1.4
"""The slope over its error, times the logarithm of the variance's growth from dark to bright.
Texture alone can make either large, but their product stays near 1 or below."""

_SPARSE = 2
"""The mean count up to which counts are tested directly."""
_FEWEST_PAIRS = 100


class PhotonFit(NamedTuple):
    photons: PhotonNoise
    evident: bool
    """Whether the noise is above the grain, and a constant variance does not explain it."""


def fit_photons(image: ScaledImage, subbands: Subbands) -> PhotonFit | None:
    """The photon noise that fits best, or None if there is nothing to measure."""
    bins = _by_brightness(subbands)
    if not bins:
        return None
    levels, level = subbands.mix(subbands.means), float(image.values.mean())
    darkest = float(np.quantile(subbands.patches[:: len(levels) // 2000 + 1], 0.001))
    start = max(float(np.median(subbands.energies[..., 2])), 1e-12)
    gain = start / 2 / subbands.means.mean(dtype=float)
    model = PhotonNoise(gain, start / 2, level, image.clipped)
    for _ in range(3):  # Which patches are smooth, and how much is clipped, depend on the model.
        expected = subbands.mix(np.maximum(model.variance(subbands.means), start / 100))
        measured = [subbands.measure(expected, among) for among in bins]
        u = np.array([levels[each.smooth, each.channel].mean() for each in measured], float)
        ratio, uncertainty = np.array([(each.ratio, each.uncertainty) for each in measured]).T
        line = np.maximum(model.gain * u + model.intercept, start / 100)
        error = line * np.hypot(uncertainty, _MISFIT * np.maximum(ratio, 1))
        gain, intercept, gain_error = _regress(u, ratio * line, error, darkest)
        if gain * level + intercept <= 0:
            return None
        model = PhotonNoise(gain, intercept, level, image.clipped)
    dark, bright = np.maximum(gain * np.array([u.min(), u.max()]) + intercept, start / 100)
    varies = bool(gain / gain_error * np.log(bright / dark) > _SIGNIFICANT)
    # Texture can grow with brightness too, but then the ratios are mostly uncertain.
    certain, weight = ratio - uncertainty, (line / error) ** 2
    strong = weight @ certain > weight.sum() / 2 and weight @ (certain * line - image.grain**2) > 0
    # Where the single counts show, they give the line exactly.
    exact = _fit_levels(image, subbands.patches)
    if exact and 0.85 < exact.sigma / model.sigma < 1.2:
        model = exact
    return PhotonFit(model, varies and bool(strong) and not _look_drawn(subbands, measured, model))


def _by_brightness(subbands: Subbands) -> list[Integers]:
    """Patch indices in bins of brightness. The ends fix the slope, so they get their own bins."""
    brightness = subbands.means.mean(axis=1)
    if len(brightness) == 0:
        return []
    quantiles = np.quantile(brightness, np.linspace(0.002, 0.998, _BINS + 1))
    edges = np.union1d(quantiles[2:-2:2], np.linspace(quantiles[0], quantiles[-1], _BINS - 1)[1:-1])
    index = np.digitize(brightness, edges)
    bins = [np.flatnonzero(index == k) for k in range(len(edges) + 1)]
    return [among for among in bins if len(among) * subbands.area >= _FEWEST_PIXELS]


def _regress(u: Floats, y: Floats, error: Floats, darkest: float) -> tuple[float, float, float]:
    """a and b of y = a·u + b, and the standard error of a, by weighted least squares."""
    typical = max(float(np.average(y, weights=error**-2)), float(error.min()))
    # A faint pull towards b = 0 decides when the whole picture has one brightness.
    design = np.vstack([np.column_stack([u, np.ones_like(u)]) / error[:, None], [0, 1 / typical]])
    covariance = np.linalg.inv(design.T @ design)
    a, b = covariance @ design.T @ np.append(y / error, 0)
    if a * darkest + b < 0:  # No sample lies below the pedestal.
        x = (u - darkest) / error
        a = x @ (y / error) / (x @ x + 1e-30)
        b = -a * darkest
    if a < 1e-3 * typical:
        a, b = 1e-3 * typical, typical
    return float(a), float(b), float(np.sqrt(covariance[0, 0]))


def _look_drawn(subbands: Subbands, measured: list[VarianceRatio], model: PhotonNoise) -> bool:
    """`look_drawn`, on patches above two photons: fewer have as many ties as a drawing."""
    smooth = np.concatenate([each.smooth for each in measured])
    variance = model.gain * subbands.means[smooth].max(axis=1) + model.intercept
    bright = variance > 2 * model.gain**2
    if bright.sum() * subbands.area < _FEWEST_PIXELS:
        return True
    return look_drawn(subbands.patches[smooth[bright]], float(np.sqrt(np.median(variance[bright]))))


def fit_sparse_counts(image: ScaledImage) -> PhotonNoise | None:
    """The model, if the picture holds sparse counts without read noise.

    With so few photons that most pixels have none, there are no smooth patches to measure. But the
    values are whole multiples of the gain, and the counts can be tested directly. If two neighbours
    saw the same light, then, given their sum, each is binomial, and E[(k₁ − k₂)² / (k₁ + k₂)] = 1.
    """
    patches, _ = image.patches(16, 1000, step=15)
    model = _fit_levels(image, patches)
    if model is None:
        return None
    k = np.rint((patches - model.pedestal) / model.gain)
    if k.mean() > _SPARSE:
        return None
    for a, b in neighbour_pairs(k):
        usable = (a + b >= 2) & (a + b <= 2 * _SPARSE + 1)  # Brighter pairs lie on slopes.
        dispersion = (a - b)[usable] ** 2 / (a + b)[usable]
        if len(dispersion) < _FEWEST_PAIRS or not 0.85 < dispersion.mean() < 1.2:
            return None
    return model


def _fit_levels(image: ScaledImage, patches: Floats) -> PhotonNoise | None:
    """The model with one count for each distinct value in `patches`; None if there are many."""
    levels = np.unique(patches[:: patches.size // 50_000 + 1])
    if not 3 <= len(levels) <= 100:
        return None
    steps = np.diff(levels)
    gain = float(steps[steps < 1.5 * steps.min()].mean())  # Saving may have rounded the levels.
    return PhotonNoise(gain, -gain * float(levels[0]), float(image.values.mean()), image.clipped)
