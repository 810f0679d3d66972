"""The model of the vertices' levels."""

import numpy as np

from fem_inpaint.codec.arithmetic import CERTAIN, Coder, code_with, overrun
from fem_inpaint.codec.logistic import logit_of, probability
from fem_inpaint.mesh.inner import inlined
from fem_inpaint.runtime.kernel import kernel


@inlined
def _below(boundary, centres, masses, count, scale):
    total = 0
    for j in range(count):
        offset = 16 * boundary - 8 - centres[j]
        ratio = (scale << 14) // (scale + abs(offset))
        tail = ratio * ratio * ratio >> 14
        total += masses[j] * (tail if offset < 0 else (1 << 29) - tail)
    return total


@kernel()
def code_levels(coder, x, y, starts, earlier, levels, ranges, K):
    count, channels = levels.shape
    centres = np.zeros((3, 64), np.int64)
    masses = np.zeros((3, 64), np.int64)
    sizes = np.zeros(3, np.int64)
    scales = np.zeros(3, np.int64)
    lows = np.zeros(3, np.int64)
    highs = np.zeros(3, np.int64)
    mids = np.zeros(3, np.int64)
    inputs = np.zeros(3, np.int64)
    surprise = np.zeros(count, np.int64)
    for c in range(channels):
        mix = np.zeros((20, 3), np.int64)
        for e in range(3):
            mix[:, e] = K[e] << 10
        bias = np.zeros(64, np.int64)
        seen = np.full(64, K[3], np.int64)
        typical = 2 * (ranges[c, 1] - ranges[c, 0])
        for i in range(count):
            n = m = 0
            total = mean = activity = 0
            for j in earlier[max(starts[i], starts[i + 1] - 7) : starts[i + 1]]:
                d = (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2
                w = 1 + (K[4] << 10) // (K[4] + d)
                if c:
                    w = 1 + w * K[18] // (K[18] + 4 * (levels[i, 0] - levels[j, 0]) ** 2)
                centres[0, n], masses[0, n] = 16 * levels[j, c], w
                n += 1
                total += w
                mean += w * 16 * levels[j, c]
                activity += w * surprise[j]
                centres[1, m], masses[1, m] = 16 * levels[j, c], 1 + w * K[16] // 16
                m += 1
                for k in earlier[max(starts[j], starts[j + 1] - 7) : starts[j + 1]]:
                    d = (x[i] - x[k]) ** 2 + (y[i] - y[k]) ** 2
                    w = 1 + (K[5] << 10) // (K[5] + d)
                    if c:
                        w = 1 + w * K[19] // (K[19] + 4 * (levels[i, 0] - levels[k, 0]) ** 2)
                    centres[1, m], masses[1, m] = 16 * levels[k, c], w
                    m += 1
            spread = 0
            if n:
                mean //= total
                activity //= total
                for j in range(n):
                    spread += masses[0, j] * abs(centres[0, j] - mean)
                spread //= total
            centres[2, 0], masses[2, 0] = mean, 1
            sizes[0], sizes[1], sizes[2] = n, m, min(n, 1)
            for e in range(3):
                scales[e] = (
                    1
                    + (
                        K[6 + 3 * e] * typical + K[7 + 3 * e] * activity + K[8 + 3 * e] * spread
                        >> 4
                    )
                    + K[20 + e]
                )
            low, high, node, depth = ranges[c, 0], ranges[c, 1] + 1, 1, 0
            for e in range(3):
                lows[e] = _below(low, centres[e], masses[e], sizes[e], scales[e])
                highs[e] = _below(high, centres[e], masses[e], sizes[e], scales[e])
            while high - low > 1:
                middle = (low + high) >> 1
                slot = node if node < 64 else 0
                logit = bias[slot]
                for e in range(3):
                    mids[e] = _below(middle, centres[e], masses[e], sizes[e], scales[e])
                    inputs[e] = logit_of(highs[e] - mids[e], highs[e] - lows[e])
                    logit += inputs[e] * mix[0, e]
                p = probability(logit >> 16)
                bit = code_with(coder, p, 1 if levels[i, c] >= middle else 0)
                error = (bit << 16) - p
                for e in range(3):
                    mix[0, e] += error * inputs[e] * K[15] >> 22
                    if bit:
                        lows[e] = mids[e]
                    else:
                        highs[e] = mids[e]
                seen[slot] = min(seen[slot] + (p * (65536 - p) >> 26), 64 * K[17])
                bias[slot] += error * 369 * 64 // seen[slot]
                low, high = (middle, high) if bit else (low, middle)
                node, depth = 2 * node + bit, depth + 1
            levels[i, c] = low
            if n:
                surprise[i] = abs(16 * low - mean)
                typical += (surprise[i] - typical) // min(i + 1, 16)
