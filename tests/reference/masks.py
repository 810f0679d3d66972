"""A second decoder of the frame and of masks on pixels, following docs/format/container.md."""

import io
import struct
import zlib

import numpy as np
from reference import plain
from reference.vertices import Decoder


def varint(stream):
    number = shift = 0
    while True:
        (byte,) = stream.read(1)
        number, shift = number + (byte % 128 << shift), shift + 7
        if byte < 128:
            return number


def signed(decoder, context):
    if not decoder.adaptive("nonzero", context):
        return 0
    sign, length, m = -1 if decoder.adaptive("negative", context) else 1, 0, 1
    while length < 17 and decoder.adaptive("longer", length, context):
        length += 1
    for _ in range(length):
        m = 2 * m + (decoder.adaptive("digit", length, m, context) if m < 4 else decoder.field(1))
    return sign * m


def read_mask(decoder, height, width):
    bits = np.zeros((height + 4, width + 8), int)
    for y, x in np.ndindex(height, width):
        window = bits[y : y + 5, x : x + 9]  # The pixel is window[4, 4]; later ones are still 0.
        n = window.sum()
        nearest = window[4, 3] + window[3, 3:6] @ [2, 4, 8]
        window[4, 4] = decoder.adaptive(16 * (n if n < 8 else min(8 + (n - 8) // 4, 15)) + nearest)
    return bits[4:, 4:-4] == 1


def read_levels(decoder, points, channels):
    levels, latest = [], {}
    for i, (y, x) in enumerate(points):
        weights = {
            j: 2**30 // min(max((y - points[j][0]) ** 2 + (x - column) ** 2, 1), 2**14) ** 2
            for column, j in latest.items()
            if abs(column - x) <= 6
        } or ({i - 1: 1} if i else {})
        total, s = sum(weights.values()) or 1, 0
        levels.append([])
        for c in range(channels):
            mean = (sum(w * levels[j][c] for j, w in weights.items()) + total // 2) // total
            spread = sum(w * abs(levels[j][c] - mean) for j, w in weights.items()) // total
            guess, spread = (mean + s, abs(s)) if channels > 2 and c in (1, 2) else (mean, spread)
            guess = min(max(guess, 1 - 2**17), 2**17 - 1)
            levels[i].append(guess + signed(decoder, 20 * c + spread.bit_length()))
            s = levels[i][c] - mean
        latest[x] = i
    return np.array(levels)


def decode(data):
    assert data[:5] == b"\x89FPI\x01"
    assert struct.unpack("<I", data[-4:]) == (zlib.crc32(data[:-4]),)
    stream = io.BytesIO(data[5:-4])
    assert varint(stream) == len(data) - 9 - stream.tell()
    width, height = varint(stream), varint(stream)
    layout, _, bits, heat = stream.read(4)
    assert layout >> 3 == 0
    S, M = plain.pixel_matrices(height, width)
    A = np.diag(M) + struct.unpack("<d", stream.read(8))[0] * S if heat else S
    count, decoder = varint(stream), Decoder(stream.read())
    mask = read_mask(decoder, height, width)
    assert mask.sum() == count
    values = np.zeros((height, width, layout % 4 + 1))
    values[mask] = read_levels(decoder, np.argwhere(mask).tolist(), layout % 4 + 1) / (2**bits - 1)
    channels = [
        plain.constrained(A, 0 * M, mask.ravel(), g.ravel()) for g in np.moveaxis(values, 2, 0)
    ]
    return np.clip(channels, 0, 1).T.reshape(values.shape)
