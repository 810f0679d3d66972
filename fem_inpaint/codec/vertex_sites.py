"""The model of where vertices lie: one bit a pixel, in raster order.

Vertices gather along the image's edges, keep a little apart from each other and prefer
pixels with even coordinates. Each of these adds a learnt weight to the logit.
"""

import numpy as np

from fem_inpaint.codec.arithmetic import CERTAIN, Coder, code_with, overrun
from fem_inpaint.codec.logistic import logit_of, probability
from fem_inpaint.mesh.inner import inlined
from fem_inpaint.runtime.arrays import Booleans, Integers
from fem_inpaint.runtime.kernel import kernel


@kernel()
def code_sites(coder: Coder, mask: Booleans, spacing: int, K) -> None:
    height, width = mask.shape
    radius = max(spacing * K[0] // 16, 3)
    crowd = np.zeros((radius + 1, width + 2 * radius), np.int32)
    near = np.zeros((radius + 1, width + 2 * radius), np.int32)
    bump = np.zeros((radius + 1, 2 * radius + 1), np.int32)
    halo = np.zeros((radius + 1, 2 * radius + 1), np.int32)
    for dy in range(radius + 1):
        for dx in range(-radius, radius + 1):
            d = dx * dx + dy * dy
            r = radius * radius
            bump[dy, dx + radius] = max(r - d, 0) * K[1] // (r + K[2] * d // 4)
            halo[dy, dx + radius] = (
                (d <= 1) + (d <= 2) + (d <= 4) + (d <= 5) + (d <= 10) + (d <= 20) + (d <= 40)
            )
    bins = np.array([int(np.sqrt(float(i))) for i in range(256)])
    weights = np.zeros(128, np.int64)
    for i in range(16):
        weights[i] = (i - K[3]) * K[4] << 8
    for i in range(8):
        weights[16 + i] = K[10 + i] << 12
    information = np.full(128, K[5] << 14, np.int64)
    information[24:] = K[6] << 14
    information[16:24] = K[9] << 14
    errors = np.zeros(128, np.int64)
    base = logit_of(16, spacing * spacing)
    for y in range(height):
        row = y % (radius + 1)
        for x in range(width):
            side, cap = x == 0 or x == width - 1, y == 0 or y == height - 1
            if side and cap:
                bit = 1
            else:
                a = bins[min(crowd[row, x + radius], 255)]
                b = 16 + near[row, x + radius]
                c = (
                    24
                    + (3 + (y == 0) if side or cap else (x & 1 != y & 1) + 2 * (x & y & 1)) * 4
                    + min(a // K[7], K[18])
                )
                p = min(
                    probability(base + (weights[a] + weights[b] + weights[c] >> 8)), CERTAIN - 4096
                )
                bit = code_with(coder, p, 1 if mask[y, x] else 0)
                for k in (a, b, c):
                    errors[k] += (bit << 16) - p
                    information[k] += p
            if bit:
                mask[y, x] = True
                if overrun(coder):
                    return
                for dy in range(radius + 1):
                    r = (row + dy) % (radius + 1)
                    for dx in range(2 * radius + 1):
                        crowd[r, x + dx] += bump[dy, dx]
                        near[r, x + dx] = max(near[r, x + dx], halo[dy, dx])
            if (y * width + x) % 256 == 255:
                for k in range(44):
                    weights[k] += errors[k] * (K[8] << 12) // (information[k])
                    errors[k] = 0
        crowd[row] = 0
        near[row] = 0
