"""The line a·u + b through the variance of the noise at each brightness."""

from typing import NamedTuple

import numpy as np

from fem_inpaint.noise.bands import Bands, Reading
from fem_inpaint.noise.drawings import look_drawn
from fem_inpaint.noise.exposure import Exposure
from fem_inpaint.noise.photons.counts import on_lattice
from fem_inpaint.noise.photons.model import Photons
from fem_inpaint.runtime.arrays import Floats, Integers

_BINS = 8
_FEWEST_PIXELS = 150
_MISFIT = 0.03
"""The relative error that a bin has however many pixels it holds."""
_TELLING = 1.4
"""The slope over its error, times the logarithm of the variance's growth from dark to bright.
Texture alone can make either large, but their product stays near 1 or below."""


class Fit(NamedTuple):
    photons: Photons
    evident: bool
    """Whether the noise is above the grain, and a constant variance does not explain it."""


def fit_photons(exposure: Exposure, bands: Bands) -> Fit | None:
    """The best model, or None if there is nothing to measure."""
    bins = _by_brightness(bands)
    if not bins:
        return None
    levels, level = bands.mix(bands.means), float(exposure.values.mean())
    darkest = float(np.quantile(bands.patches[:: len(levels) // 2000 + 1], 0.001))
    start = max(float(np.median(bands.energies[..., 2])), 1e-12)
    model = Photons(start / 2 / bands.means.mean(dtype=float), start / 2, level, exposure.clipped)
    for _ in range(3):  # Which patches are smooth, and how much is clipped, depend on the model.
        expected = bands.mix(np.maximum(model.variance(bands.means), start / 100))
        readings = [bands.read(expected, among) for among in bins]
        u = np.array(
            [levels[reading.smooth, reading.channel].mean() for reading in readings], float
        )
        ratio, doubt = np.array([(reading.ratio, reading.doubt) for reading in readings]).T
        line = np.maximum(model.gain * u + model.floor, start / 100)
        error = line * np.hypot(doubt, _MISFIT * np.maximum(ratio, 1))
        gain, floor, gain_error = _line(u, ratio * line, error, darkest)
        if gain * level + floor <= 0:
            return None
        model = Photons(gain, floor, level, exposure.clipped)
    dark, bright = np.maximum(gain * np.array([u.min(), u.max()]) + floor, start / 100)
    varies = bool(gain / gain_error * np.log(bright / dark) > _TELLING)
    # Texture can grow with brightness too, but then the readings are mostly doubt.
    certain, trust = ratio - doubt, (line / error) ** 2
    loud = trust @ certain > trust.sum() / 2 and trust @ (certain * line - exposure.grain**2) > 0
    # Where the single counts show, they give the line exactly.
    exact = on_lattice(exposure, bands.patches)
    if exact and 0.85 < exact.sigma / model.sigma < 1.2:
        model = exact
    return Fit(model, varies and bool(loud) and not _look_drawn(bands, readings, model))


def _by_brightness(bands: Bands) -> list[Integers]:
    """Bins of patches. The ends get their own, however few they hold, since they fix the slope."""
    brightness = bands.means.mean(axis=1)
    if len(brightness) == 0:
        return []
    quantiles = np.quantile(brightness, np.linspace(0.002, 0.998, _BINS + 1))
    edges = np.union1d(quantiles[2:-2:2], np.linspace(quantiles[0], quantiles[-1], _BINS - 1)[1:-1])
    index = np.digitize(brightness, edges)
    bins = [np.flatnonzero(index == k) for k in range(len(edges) + 1)]
    return [among for among in bins if len(among) * bands.area >= _FEWEST_PIXELS]


def _line(u: Floats, variance: Floats, error: Floats, darkest: float) -> tuple[float, float, float]:
    """a, b and the standard error of a, by weighted least squares."""
    typical = max(float(np.average(variance, weights=error**-2)), float(error.min()))
    # A faint pull towards b = 0 decides when the whole picture has one brightness.
    design = np.vstack([np.column_stack([u, np.ones_like(u)]) / error[:, None], [0, 1 / typical]])
    covariance = np.linalg.inv(design.T @ design)
    a, b = covariance @ design.T @ np.append(variance / error, 0)
    if a * darkest + b < 0:  # No sample lies below the pedestal.
        x = (u - darkest) / error
        a = x @ (variance / error) / (x @ x + 1e-30)
        b = -a * darkest
    if a < 1e-3 * typical:
        a, b = 1e-3 * typical, typical
    return float(a), float(b), float(np.sqrt(covariance[0, 0]))


def _look_drawn(bands: Bands, readings: list[Reading], model: Photons) -> bool:
    """Below two photons, real counts have as many ties as a drawing: those cannot testify."""
    smooth = np.concatenate([reading.smooth for reading in readings])
    variance = model.gain * bands.means[smooth].max(axis=1) + model.floor
    bright = variance > 2 * model.gain**2
    if bright.sum() * bands.area < _FEWEST_PIXELS:
        return True
    return look_drawn(bands.patches[smooth[bright]], float(np.sqrt(np.median(variance[bright]))))
