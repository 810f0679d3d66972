"""A second decoder of the textured payload, in plain Python, following docs/format/texture.md."""

import math
from collections import defaultdict
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
from reference import vertices

PACKAGE = Path(__file__).parents[2] / "fem_inpaint"


@cache
def cosine(n, k, x):
    return round(2**14 * math.sqrt((2 if k else 1) / n) * math.cos(math.pi * k * (x + 0.5) / n))


def g(n):
    m = min(n, 255)
    return n if n < 4 else 2 * m.bit_length() - 4 + m // 2 ** (m.bit_length() - 2)


def s(n):
    return 8 + (-1 if n < 0 else 1) * min(abs(n), 127).bit_length()


def clamp(n, bound):
    return min(max(n, -bound), bound)


class Decoder(vertices.Decoder):
    def __init__(self, data):
        super().__init__(data)
        with np.load(PACKAGE / "pictures/adaptive/texture/coder/priors.npz") as file:
            self.weights = 1024 * file["weights"].astype(int)

    def decision(self, model, first, pairs, k):
        places = [(model, first + table, a, b, k) for table, (a, b) in enumerate(pairs)]
        z = clamp(sum(int(self.weights[place]) for place in places) // 256, 4095)
        p = round(2**16 / (1 + 2 ** (-z / 256)))
        bit = self.bit(p)
        for place in places:
            self.weights[place] += (2**16 * bit - p + 128) // 256
        return bit

    def magnitude(self, *context):
        low = high = n = 0
        while n < 17 and self.decision(*context, min(n, 7)):
            low, high, n = high + 1, 2**n, n + 1
        return low + self.field((high - low).bit_length())


def read_rectangle(decoder, blocks, y, x, h, w):
    above = [64, *(b[3] for b in blocks if b[1] <= x + w // 2 < b[1] + b[3])][-1]
    beside = [64, *(b[2] for b in blocks if b[0] <= y + h // 2 < b[0] + b[2])][-1]
    pairs = [
        (g(h) + (64 + y % 64) // h % 2, g(w) + (64 + x % 64) // w % 2),
        (g(4 * above // w), g(4 * beside // h)),
    ]
    if h == w == 4 or not decoder.decision(0, 22, pairs, 0):
        blocks.append((y, x, h, w))
    elif h == 4 or (w > 4 and decoder.decision(0, 22, pairs, 1)):
        for left in (x, x + w // 2):
            read_rectangle(decoder, blocks, y, left, h, w // 2)
    else:
        for top in (y, y + h // 2):
            read_rectangle(decoder, blocks, top, x, h // 2, w)


class BlockReader:
    def __init__(self, decoder, luma, texture, block):
        self.decoder, self.texture, self.block = decoder, texture, block
        y, x, h, w = block
        self.rim = [(y - 1, x + i) for i in range(w)] + [(y + j, x - 1) for j in range(h)]
        self.area, self.levels, self.ends = (h * w).bit_length() - 1, [], []
        down, across = ([[cosine(n, k, i) for i in range(n)] for k in range(n)] for n in (h, w))
        half = np.rint(luma[y : y + h, x : x + w] @ np.transpose(across) / 2**14).astype(int)
        self.guide = np.rint(np.array(down) @ half / 2**14).astype(int).tolist()

    def read(self, c):
        y, x, h, w = self.block
        t0, tc = self.texture[0], self.texture[c]
        self.model = c if len(self.texture) >= 3 and c < 3 else 0
        slope = self.slope(t0, tc) if self.model and any(self.levels[0].values()) else 0
        self.r = [tc[p] - slope * t0[p] // 8 for p in self.rim]
        self.b = g(sum(map(abs, self.r)) // (2 * h + 2 * w))
        self.levels.append(q := defaultdict(int))
        self.ends.append(self.diagonals(q))
        used = defaultdict(list)
        for (v, u), level in q.items():
            used[v] += [(u, level)] if level else []
        for i in range(w):
            lines = {v: sum(n * cosine(w, u, i) for u, n in row) for v, row in used.items() if row}
            for j in range(h):
                total = 2**13 + sum(cosine(h, v, j) * line // 64 for v, line in lines.items())
                tc[y + j, x + i] = clamp(total // 2**14 + slope * t0[y + j, x + i] // 8, 2**22)

    def slope(self, t0, tc):
        square = 256 + sum(t0[p] ** 2 for p in self.rim)
        guess = (64 * sum(t0[p] * tc[p] for p in self.rim) + square // 2) // square
        pairs = [(s(guess), self.area), (g(sum(map(abs, self.levels[0].values()))), 0)]
        size = self.decoder.magnitude(self.model, 20, pairs)
        return -size if size and self.decoder.decision(self.model, 20, pairs, 7) else size

    def diagonals(self, q):
        (_, _, h, w), guide, last, recent = self.block, self.guide, 0, 0
        for d in range(h + w - 1):
            pairs = [
                (self.area, g(d)),
                (g(last), g(recent // 4)),
                (self.b, g(64 * d // max(h, w))),
                (g(self.ends[0]) if self.ends else 0, g(d)),
                (g((abs(guide[0][2]) + abs(guide[1][1]) + abs(guide[2][0])) // 64), g(d)),
                (g(h) + min(d, 1), g(w)),
            ]
            if (d == 0 or last) and not self.decoder.decision(self.model, 14, pairs, 0):
                return d
            last = 0
            for v in range(h):
                if 0 <= d - v < w:
                    q[v, d - v] = self.level(q, v, d - v)
                    last += abs(q[v, d - v])
            recent = 3 * recent // 4 + 8 * last
        return h + w - 1

    def level(self, q, v, u):
        (_, _, h, w), q0, guide = self.block, self.levels[0], self.guide[v][u]

        def m(*offsets):
            return sum(abs(q[v - j, u - i]) for j, i in offsets)

        def gap(rim, k, n, line):
            first = cosine(n, 0, 0)
            start = sum(cosine(len(rim), k, i) * r for i, r in enumerate(rim)) // first
            return start - sum(a * (256 * cosine(n, j, 0) // first) for j, a in enumerate(line))

        column, row = [q[j, u] for j in range(v)], [q[v, i] for i in range(u)]
        top, left = gap(self.r[:w], u, h, column), gap(self.r[w:], v, w, row)
        above, beside = m((1, 0), (1, 0), (2, 0)), m((0, 1), (0, 1), (0, 2))
        near = g(above + beside + m((1, 1)))
        far = m((1, -1), (1, -1), (2, -1), (1, 2), (2, 1), (2, 2), (3, 0), (0, 3), (3, 1), (1, 3))
        signs = q[v - 2, u], q[v, u - 2]
        if self.model:
            above = abs(q0[v, u]) + (2 * abs(self.levels[1][v, u]) if self.model == 2 else 0)
            beside, signs = abs(q0[v - 1, u]) + abs(q0[v, u - 1]), (q0[v, u], self.levels[-2][v, u])
        pairs = [
            (near, g(far)),
            (self.area, g(v + u)),
            (g(64 * v // h), g(64 * u // w)),
            (g(abs(top) // 128), g(v)),
            (g(abs(left) // 128), g(u)),
            (g(above), g(beside)),
            (g(abs(guide) // 16), near),
            (self.b, g(64 * v // h + 64 * u // w)),
            (g(sum(map(abs, column))), g(v)),
            (g(sum(map(abs, row))), g(u)),
        ]
        size = self.decoder.magnitude(self.model, 0, pairs)
        large = 8 if size > 1 else 0
        pairs = [
            (s(top // 64), large + min(g(v), 7)),
            (s(left // 64), large + min(g(u), 7)),
            (s(guide // 16), g(v + u)),
            tuple(map(s, signs)),
        ]
        return -size if size and self.decoder.decision(self.model, 10, pairs, 0) else size


def details(plane):
    a, b, c, d = (plane[j::2, i::2] for j, i in product((0, 1), repeat=2))
    sums = np.pad(a + b + c + d, 1, "edge")
    around = sums[:-2, 1:-1] + sums[2:, 1:-1] + sums[1:-1, :-2] + sums[1:-1, 2:]
    four = [a + b + c + d - around // 4, a - b + c - d, a + b - c - d, a - b - c + d]
    return np.clip(np.array(four) // 4, -255, 255)


def restore(planes, luma_texture, blocks, ends, strengths):
    colours = 3 if len(planes) >= 3 else 1
    values = np.zeros((20, planes.shape[1] // 2, planes.shape[2] // 2), int)
    for (y, x, h, w), end in zip(blocks, ends, strict=True):
        own = values[:, y // 2 : (y + h) // 2, x // 2 : (x + w) // 2]
        own[0, 0], own[1, :, 0] = 64 * (y > 0), 64 * (x > 0)
        own[2], own[3] = 512 // (h + w), 128 * end // (h + w)
    values[4 : 8 + 4 * colours] = np.concatenate([*map(details, [luma_texture, *planes[:colours]])])
    values = np.pad(values, ((0, 0), (2, 2), (2, 2)))
    with np.load(PACKAGE / "pictures/adaptive/texture/restoration.npz") as file:
        for stage in range(4):
            four = [values[:, :-1, :-1], values[:, :-1, 1:], values[:, 1:, :-1], values[:, 1:, 1:]]
            given = np.concatenate([*four, np.ones_like(four[0][:1])])
            values = np.tensordot(file[f"arr_{stage}"].astype(int), given, 1) // 256
            values = values.clip(-127, 127) if stage < 3 else values
    for c, j, i in product(range(colours), (0, 1), (0, 1)):
        planes[c, j::2, i::2] += values[4 * c + 2 * j + i] * strengths[c > 0] // 8


def varint(data):
    length = next(n for n, byte in enumerate(data) if byte < 128) + 1
    return sum((byte & 127) << 7 * n for n, byte in enumerate(data[:length])), data[length:]


def decode(data, height, width, channels):
    """The picture, as nested lists."""
    units, data = varint(data)
    strengths, (length, data) = (data[0] & 15, data[0] >> 4), varint(data[1:])
    triangles, levels, divisions = vertices.read_mesh(data[:length], height, width, channels)
    nodal = {
        v: [(2 * units * level + divisions) // (2 * divisions) for level in own]
        for v, own in levels.items()
    }
    mesh = np.zeros((channels, height, width), int)
    for y, x in product(range(height), range(width)):
        mesh[:, y, x] = [*map(math.floor, vertices.evaluate((y, x), triangles, nodal, channels))]
    mesh = np.pad(mesh, ((0, 0), (0, -height % 64), (0, -width % 64)), "edge")

    decoder, blocks, ends = Decoder(data[length:]), [], []
    for y, x in product(range(0, height, 64), range(0, width, 64)):
        read_rectangle(decoder, blocks, y, x, 64, 64)
    texture = [defaultdict(int) for _ in range(channels)]
    for block in blocks:
        reader = BlockReader(decoder, mesh[0], texture, block)
        for c in range(channels):
            reader.read(c)
        ends.append(reader.ends[0])
    drawn = np.reshape([texture[c][y, x] for c, y, x in np.ndindex(mesh.shape)], mesh.shape)
    planes = mesh + drawn
    restore(planes, drawn[0], blocks, ends, strengths)
    return [
        [vertices.clipped(vertices.nodal_values(pixel, units)) for pixel in row]
        for row in np.moveaxis(planes, 0, 2)[:height, :width].tolist()
    ]
