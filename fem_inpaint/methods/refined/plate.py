"""The thin plate near one node: what each pixel there would be worth as a node of the mask.

Let Φ be the Green's function of S². A change δ of the flux S u changes w by Φ δ, so pinning
pixel i as well lowers ‖u − f‖² by exactly |w_i|² / Φ_K(i, i), where Φ_K is the Green's function
of the plate that is pinned on the mask K. Pins screen each other: the nearest few give Φ_K.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import idctn

from fem_inpaint.runtime.arrays import Floats, Integers
from fem_inpaint.runtime.kernel import inlined, kernel

_STIFFEST = 1e-2  # Φ_K(i, i) ≥ 1/20 on any mask. Less can only be round-off.
PERIOD = 256


class Work(NamedTuple):
    """Scratch space, with a column for each pixel."""

    w: Floats
    factor: Floats
    compliance: Floats
    gain: Floats

    @classmethod
    def of(cls, channels: int, room: int) -> "Work":
        return cls(np.zeros((channels, room)), np.zeros((room, room)), *np.zeros((2, room)))


def periodic_green(height: int, width: int, reach: float) -> Floats:
    """Φ by offset, on the torus made of the image and its mirror images.

    S² is singular, so this inverts (S + 1/reach²)², which agrees with it well within `reach`.
    """
    along = [2 - 2 * np.cos(np.linspace(0, np.pi, length + 1)) for length in (height, width)]
    return idctn((np.add.outer(*along) + reach**-2) ** -2, type=1)


@inlined
def green(table: Floats, y: int, x: int, v: int, u: int, mirrored: bool) -> float:
    """Φ between the pixels (y, x) and (v, u); with the border's reflections if `mirrored`.

    The `table` of an anisotropic plate is a flattened torus of `PERIOD`², which has no border.
    """
    if table.ndim == 1:
        return table[np.uint64((y - v) % PERIOD * PERIOD + (x - u) % PERIOD)]
    # Unsigned indices spare the test for wrap-around.
    down, across = np.uint64(abs(y - v)), np.uint64(abs(x - u))
    if not mirrored:
        return table[down, across]
    height, width = table.shape[0] - 1, table.shape[1] - 1
    up = np.uint64(height - abs(height - y - v - 1))
    back = np.uint64(width - abs(width - x - u - 1))
    return table[down, across] + table[down, back] + table[up, across] + table[up, back]


@kernel(fastmath=True, _nrt=False)
def gains(table: Floats, pixels: Integers, pins: int, mirrored: bool, work: Work) -> None:
    """`work.gain` = |w_i|² / Φ_K(i, i) at `pixels[pins:]`, with the plate pinned at the others.

    `work.w` holds the deflection before the pinning, and is overwritten. Each pin is one step of
    a Cholesky factorisation of Φ. Loops run over whole rows, which vector instructions prefer.
    """
    w, factor, compliance, gain = work
    room = len(compliance)  # Not a constant, or the loops would be unrolled into scalar code.
    for i in range(len(pixels)):
        y, x = pixels[i, 0], pixels[i, 1]
        compliance[i] = green(table, y, x, y, x, mirrored)
    for k in range(pins):
        y, x, column = pixels[k, 0], pixels[k, 1], factor[k]
        for i in range(room):
            column[i] = 0
        for i in range(np.uint64(k + 1), np.uint64(len(pixels))):
            column[i] = green(table, y, x, pixels[i, 0], pixels[i, 1], mirrored)
        for earlier in range(k):
            coupling, other = factor[earlier, k], factor[earlier]
            for i in range(room):
                column[i] -= coupling * other[i]
        for i in range(k + 1):
            column[i] = 0
        scale = 1 / np.sqrt(max(compliance[k], _STIFFEST))
        for i in range(room):
            column[i] *= scale
            compliance[i] -= column[i] ** 2
        for channel in range(len(w)):
            force, deflection = scale * w[channel, k], w[channel]
            for i in range(room):
                deflection[i] -= force * column[i]
    for i in range(pins, len(pixels)):
        squares = 0.0
        for channel in range(len(w)):
            squares += w[channel, i] ** 2
        gain[i - pins] = squares / max(compliance[i], _STIFFEST)
