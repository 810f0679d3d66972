"""The thin plate near one node: what each pixel there would gain as a node of the mask.

Let Φ be the Green's function of S². A change δ of the flux S u changes w by Φ δ, so pinning
pixel i as well lowers ‖u − f‖² by exactly |w_i|² / Φ_K(i, i), where Φ_K is the Green's function
of the plate that is pinned on the mask K. Pins screen each other: the nearest few give Φ_K.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import idctn

from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import inlined, kernel
from fem_inpaint.runtime.simd import LANES, load, spread, store

_MIN_COMPLIANCE = 1e-2  # Φ_K(i, i) ≥ 1/20 on any mask. Less can only be round-off.
PERIOD = 256
_STRIDE = 2 * LANES


class PlateBuffers(NamedTuple):
    """Scratch arrays with a column for each pixel, padded to whole SIMD strides."""

    w: Floats
    factor: Floats
    compliance: Floats
    """Φ_K(i, i)."""
    gain: Floats
    force: Floats
    """By channel."""

    @classmethod
    def of(cls, channels: int, pixels: int) -> "PlateBuffers":
        columns = pixels + -pixels % _STRIDE
        w, factor = np.zeros((channels, columns)), np.zeros((columns, columns))
        return cls(w, factor, np.zeros(columns), np.zeros(columns), np.zeros(channels))


def periodic_green(height: int, width: int, reach: float) -> Floats:
    """Φ by offset, on the torus made of the image and its mirror images.

    S² is singular, so this inverts (S + 1/reach²)², which agrees with it well within `reach`.
    """
    along = [2 - 2 * np.cos(np.linspace(0, np.pi, length + 1)) for length in (height, width)]
    return idctn((np.add.outer(*along) + reach**-2) ** -2, type=1)


@inlined
def green(
    table: Floats, y: int, x: int, pixels: Integers, first: int, mirrored: bool, out: Floats
) -> None:
    """Φ between (y, x) and `pixels`, from `first` on; with the border's reflections if `mirrored`.

    The `table` of an anisotropic plate is a flattened torus of `PERIOD`², which has no border.
    """
    # Unsigned indices spare the test for wrap-around.
    for i in range(np.uint64(first), np.uint64(len(pixels))):
        down, across = y - pixels[i, 0], x - pixels[i, 1]
        if table.ndim == 1:
            out[i] = table[np.uint64(down % PERIOD * PERIOD + across % PERIOD)]
        else:
            out[i] = table[np.uint64(abs(down)), np.uint64(abs(across))]
    if table.ndim == 2 and mirrored:
        for i in range(first, len(pixels)):
            out[i] += _reflections(table, y, x, pixels[i, 0], pixels[i, 1])


@inlined
def _reflections(table: Floats, y: int, x: int, v: int, u: int) -> float:
    height, width = table.shape[0] - 1, table.shape[1] - 1
    up, back = height - abs(height - y - v - 1), width - abs(width - x - u - 1)
    return table[abs(y - v), back] + table[up, abs(x - u)] + table[up, back]


@kernel(fastmath=True, _nrt=False)
def gains(table: Floats, pixels: Integers, pins: int, mirrored: bool, work: PlateBuffers) -> None:
    """`work.gain` = |w_i|² / Φ_K(i, i) at `pixels[pins:]`, with the plate pinned at the others.

    `work.w` holds the deflection before the pinning, and is overwritten.
    """
    w, factor, compliance, gain, _ = work
    for i in range(len(pixels)):
        green(table, pixels[i, 0], pixels[i, 1], pixels[: i + 1], i, mirrored, compliance)
    for k in range(pins):
        for i in range(0, len(compliance), LANES):
            store(factor[k], i, spread(0.0))
        green(table, pixels[k, 0], pixels[k, 1], pixels, k + 1, mirrored, factor[k])
    for k in range(pins):
        _pin(k, len(pixels), work)
    for i in range(pins, len(pixels)):
        squares = 0.0
        for channel in range(len(w)):
            squares += w[channel, i] ** 2
        gain[i - pins] = squares / max(compliance[i], _MIN_COMPLIANCE)


@inlined
def _pin(k: int, stop: int, work: PlateBuffers) -> None:
    """Step `k` of Cholesky's factorisation of Φ. The columns up to `k` become invalid."""
    w, factor, compliance, _, force = work
    columns, scale = len(compliance), 1 / np.sqrt(max(compliance[k], _MIN_COMPLIANCE))
    for channel in range(len(w)):
        force[channel] = scale * w[channel, k]
    # Two sums at a time, since each addition waits for the one before.
    for i in range((k + 1) // _STRIDE * _STRIDE, stop, _STRIDE):
        left, right = load(factor, k * columns + i), load(factor, k * columns + i + LANES)
        for earlier in range(k):
            left -= factor[earlier, k] * load(factor, earlier * columns + i)
            right -= factor[earlier, k] * load(factor, earlier * columns + i + LANES)
        for j, column in ((i, scale * left), (i + LANES, scale * right)):
            store(factor, k * columns + j, column)
            store(compliance, j, load(compliance, j) - column * column)
            for channel in range(len(w)):
                at = channel * columns + j
                store(w, at, load(w, at) - force[channel] * column)
