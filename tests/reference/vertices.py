"""A second decoder of the vertex payload, in plain Python, following docs/format/vertices.md."""

import itertools
import math
from collections import defaultdict
from fractions import Fraction


class Decoder:
    def __init__(self, data):
        self.bytes = itertools.chain(data, itertools.repeat(0))
        self.code = int.from_bytes(bytes(itertools.islice(self.bytes, 4)), "big")
        self.range = 2**32
        self.states = defaultdict(lambda: (2**21, 0))

    def bit(self, p):
        ones = self.range * p // 2**16
        zeros = self.range - ones
        bit = self.code >= zeros
        self.code, self.range = (self.code - zeros, ones) if bit else (self.code, zeros)
        while self.range < 2**24:
            self.code, self.range = 256 * self.code + next(self.bytes), 256 * self.range
        return int(bit)

    def field(self, length):
        return sum(self.bit(2**15) << place for place in reversed(range(length)))

    def adaptive(self, *context, capped=False):
        s, n = self.states[context]
        bit = self.bit(max(s // 64, 1))
        s = s + (2**22 - 1 - s) // (n + 2) if bit else s - (s + n + 1) // (n + 2)
        self.states[context] = min(s, 7 * 2**19) if capped else s, min(n + 1, 1023)
        return bit

    def unsigned(self):
        length, m = 0, 1
        while length < 17 and self.adaptive("longer", length):
            length += 1
        for _ in range(length):
            m = 2 * m + (self.adaptive("digit", length, m) if m < 4 else self.field(1))
        return m - 1

    def signed(self):
        if not self.adaptive("nonzero"):
            return 0
        return (-1 if self.adaptive("negative") else 1) * (1 + self.unsigned())


def read_border(decoder, height, width):
    rows = [(y, x, x) for y in sorted({0, height - 1}) for x in range(1, width - 1)]
    columns = [(y, x, y) for x in sorted({0, width - 1}) for y in range(1, height - 1)]
    return [(y, x) for y, x, t in rows + columns if decoder.adaptive("border", t % 2, capped=True)]


def read_block(decoder, i, j, crowd, height, width):
    found = []
    for place in (3, 2, 1, 0):
        y, x = 2 * i + 1 + place // 2, 2 * j + 1 + place % 2
        if y < height - 1 and x < width - 1:
            if found:
                bit = decoder.adaptive("further", crowd // 3)
            elif place == 3:
                bit = decoder.adaptive("even", crowd // 3)
            else:
                bit = place == 0 or decoder.adaptive("odd", place)
            found += [(y, x)] * bit
    return found


def read_interior(decoder, sparsity, height, width):
    r = min(max(math.isqrt(5 * 2**sparsity // 4), 3), 64)
    occupied, points = [], []
    for i, j in itertools.product(range((height - 1) // 2), range((width - 1) // 2)):
        distances = [(i - k) ** 2 + (j - m) ** 2 for k, m in occupied]
        crowding = sum(16 * (r * r - d) // (r * r + 4 * d) for d in distances if d < r * r)
        crowd = min(math.isqrt(crowding), 11)
        if decoder.adaptive("block", crowd, capped=True):
            occupied.append((i, j))
            points += read_block(decoder, i, j, crowd, height, width)
    return points


def cross(a, b, c):
    return (b[1] - a[1]) * (c[0] - a[0]) - (b[0] - a[0]) * (c[1] - a[1])


def triangulation(points):
    """The lower hull of the lifted (y, x) `points`, by gift wrapping, as sets of points."""
    points = sorted(points)
    span = 1 + max(max(point) for point in points)
    tiny = Fraction(1, 16 * span**4)
    lift = {p: p[0] ** 2 + p[1] ** 2 - tiny ** (k + 1) for k, p in enumerate(points)}

    def is_below(a, b, c, d):
        plane = lift[a] * cross(d, b, c) + lift[b] * cross(a, d, c) + lift[c] * cross(a, b, d)
        return lift[d] * cross(a, b, c) < plane

    front, seen, triangles = [(points[0], points[1])], set(), set()
    while front:
        a, b = front.pop()
        beside = [c for c in points if cross(a, b, c) > 0]
        if beside and (a, b) not in seen:
            c = beside[0]
            for d in beside:
                c = d if is_below(a, b, c, d) else c
            triangles.add(frozenset((a, b, c)))
            seen |= {(a, b), (b, c), (c, a)}
            front += [(c, b), (a, c)]
    return triangles


def bumps_of(v, earlier, channel, levels):
    """The (centre, mass) of the near bumps and of the far ones."""
    lengths = [min((v[0] - u[0]) ** 2 + (v[1] - u[1]) ** 2, 2**32) for u in earlier[v]]
    near = [(u, 1 + 256 * d // max(lengths)) for u, d in zip(earlier[v], lengths, strict=True)]
    far = [(w, 256) for u in earlier[v] for w in earlier[u]] if channel else []

    def bump(u, mass):
        if channel:
            mass = 1 + mass // (1 + 2 * (levels[v][0] - levels[u][0]) ** 2)
        return 16 * levels[u][channel], mass

    return [bump(*entry) for entry in near], [bump(*entry) for entry in far]


def logit(bumps, width, low, cut, high):
    def below(level):
        total = 0
        for centre, mass in bumps:
            t = 16 * level - 8 - centre
            ratio = 2**14 * width // (width + abs(t))
            total += (-1 if t < 0 else 1) * mass * (2**28 - ratio**3 // 2**14)
        return total

    share = 4096 * (below(high) - below(cut) + 1) // (below(high) - below(low) + 2) + 0.5
    return round(256 * math.log2(share / (4096 - share)))


def read_component(decoder, divisions, earlier, channel, levels):
    length = (3 * divisions).bit_length()
    lowest, highest = decoder.field(length) - divisions, decoder.field(length) - divisions
    w1, w2, bias, information, deviation = 38912, 15360, [0] * 64, [256] * 64, 0
    for index, v in enumerate(levels):
        near, far = bumps_of(v, earlier, channel, levels)
        low, high, node = lowest, highest + 1, 1
        while high - low > 1:
            cut, k = (low + high) // 2, node if node < 64 else 0
            z1 = logit(near, 56 + 7 * deviation // 16, low, cut, high)
            z2 = logit(near + far, 8 + 3 * deviation // 2, low, cut, high)
            z = min(max((bias[k] + w1 * z1 + w2 * z2) // 2**16, -4095), 4095)
            p = round(2**16 / (1 + 2 ** (-z / 256)))
            bit = decoder.bit(p)
            e = 2**16 * bit - p
            w1, w2 = w1 + e * z1 // 2**16, w2 + e * z2 // 2**16
            information[k] = min(information[k] + p * (2**16 - p) // 2**26, 1024)
            bias[k] += 24000 * e // information[k]
            low, high = (cut, high) if bit else (low, cut)
            node = 2 * node + bit
        levels[v].append(low)
        if near:
            mean = sum(centre * mass for centre, mass in near) // sum(mass for _, mass in near)
            deviation += (abs(16 * low - mean) - deviation) // min(index, 32)


def nodal_values(levels, divisions):
    if len(levels) >= 3:
        y, o, g = levels[:3]
        rgb = [4 * y + 5 * o - 3 * g, 4 * y + 6 * g, 4 * y - 5 * o - 3 * g]
        levels = [*(Fraction(value, 4) for value in rgb), *levels[3:]]
    return [Fraction(level, divisions) for level in levels]


def evaluate(pixel, triangles, values, channels):
    for a, b, c in triangles:
        areas = cross(pixel, b, c), cross(a, pixel, c), cross(a, b, pixel)
        shares = [Fraction(area, cross(a, b, c)) for area in areas]
        if min(shares) >= 0:
            terms = [(s, values[p]) for s, p in zip(shares, (a, b, c), strict=True) if s]
            return [sum(s * value[k] for s, value in terms) for k in range(channels)]
    raise AssertionError(f"no triangle holds {pixel}")


def clipped(samples):
    return [float(min(max(sample, 0), 1)) for sample in samples]


def read_mesh(data, height, width, channels):
    """The triangles, the levels of each vertex, and the divisions."""
    decoder = Decoder(data)
    length = decoder.field(5)
    divisions, sparsity = 2**length + decoder.field(length), decoder.field(5)
    points = set(itertools.product((0, height - 1), (0, width - 1)))
    if sparsity != 31:
        points |= {*read_border(decoder, height, width)}
        points |= {*read_interior(decoder, sparsity, height, width)}
    frame = itertools.product((0, max(height - 1, 1)), (0, max(width - 1, 1)))
    triangles = triangulation(points | {*frame})
    earlier = {
        v: sorted({u for cell in triangles if v in cell for u in cell & points if u < v})[-4:]
        for v in points
    }
    levels = {v: [] for v in sorted(points)}
    for channel in range(channels):
        read_component(decoder, divisions, earlier, channel, levels)
    return triangles, levels, divisions


def decode(data, height, width, channels):
    """The picture, as nested lists."""
    triangles, levels, divisions = read_mesh(data, height, width, channels)
    values = {v: nodal_values(own, divisions) for v, own in levels.items()}
    return [
        [clipped(evaluate((y, x), triangles, values, channels)) for x in range(width)]
        for y in range(height)
    ]
