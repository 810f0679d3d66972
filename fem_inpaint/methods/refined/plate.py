"""The thin plate near one node: what each pixel there would be worth as a node of the mask.

Let Φ be the Green's function of S². A change δ of the flux S u changes w by Φ δ, so pinning
pixel i as well lowers ‖u − f‖² by exactly |w_i|² / Φ_K(i, i), where Φ_K is the Green's function
of the plate that is pinned on the mask K. Pins screen each other: the nearest few give Φ_K.
"""

import numpy as np
from scipy.fft import idctn

from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import kernel

_STIFFEST = 1e-2  # Φ_K(i, i) ≥ 1/20 on any mask. Less can only be round-off.


def periodic_green(height: int, width: int, reach: float) -> Floats:
    """Φ by offset, on the torus made of the image and its mirror images.

    S² is singular, so this inverts (S + 1/reach²)², which agrees with it well within `reach`.
    """
    along = [2 - 2 * np.cos(np.linspace(0, np.pi, length + 1)) for length in (height, width)]
    return idctn((np.add.outer(*along) + reach**-2) ** -2, type=1)


@kernel(inline="always")
def green(table: Floats, y: int, x: int, v: int, u: int, mirrored: bool) -> float:
    """Φ between the pixels (y, x) and (v, u); with the border's reflections if `mirrored`."""
    # Unsigned indices spare the test for wrap-around.
    down, across = np.uint64(abs(y - v)), np.uint64(abs(x - u))
    if not mirrored:
        return table[down, across]
    height, width = table.shape[0] - 1, table.shape[1] - 1
    up = np.uint64(height - abs(height - y - v - 1))
    back = np.uint64(width - abs(width - x - u - 1))
    return table[down, across] + table[down, back] + table[up, across] + table[up, back]


@kernel(fastmath=True)
def gains(table: Floats, pixels: Integers, pins: int, w: Floats, mirrored: bool) -> Floats:
    """|w_i|² / Φ_K(i, i) for `pixels[pins:]`, once the plate is pinned at `pixels[:pins]`.

    `w` has a row for each channel, and holds the deflection at `pixels` before the pinning.
    It is overwritten. Each pin is one step of a Cholesky factorisation of Φ.
    """
    size = len(pixels)
    factor, compliance = np.empty((pins, size)), np.empty(size)
    for i in range(size):
        y, x = pixels[i, 0], pixels[i, 1]
        compliance[i] = green(table, y, x, y, x, mirrored)
    for k in range(pins):
        y, x = pixels[k, 0], pixels[k, 1]
        first, stop = np.uint64(k + 1), np.uint64(size)
        for i in range(first, stop):
            factor[k, i] = green(table, y, x, pixels[i, 0], pixels[i, 1], mirrored)
        for earlier in range(k):
            coupling = factor[earlier, k]
            for i in range(first, stop):
                factor[k, i] -= coupling * factor[earlier, i]
        scale = 1 / np.sqrt(max(compliance[k], _STIFFEST))
        for i in range(first, stop):
            factor[k, i] *= scale
            compliance[i] -= factor[k, i] ** 2
        for channel in range(len(w)):
            force = scale * w[channel, k]
            for i in range(first, stop):
                w[channel, i] -= force * factor[k, i]
    gain = np.zeros(size - pins)
    for channel in range(len(w)):
        for i in range(pins, size):
            gain[i - pins] += w[channel, i] ** 2 / max(compliance[i], _STIFFEST)
    return gain
