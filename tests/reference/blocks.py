"""A second decoder of blocks, in plain Python, following docs/format/ladder.md."""

import itertools
import lzma
import math
import zlib
from collections import defaultdict, namedtuple

from reference.vertices import Decoder

Node = namedtuple("Node", "u residual smoothing quantised")


def table(data, rows, columns, size):
    """The rows of a table of numbers of `size` bytes, as unsigned integers."""
    if data[0] < 8:
        raw = zlib.decompress(data[1:], wbits=-15)
    else:
        filters = [{"id": lzma.FILTER_LZMA2, "dict_size": 2**20}]
        raw = lzma.decompress(data[1:], lzma.FORMAT_RAW, filters=filters)
    kind, result = data[0] % 8, [[0] * columns for _ in range(rows)]
    for i, j in itertools.product(range(rows), range(columns)):
        in_rows = raw[(i * columns + j) * size :][:size]
        n = int.from_bytes(
            in_rows if kind in (0, 4) else raw[j * rows + i :: rows * columns], "little"
        )
        if kind >= 2:
            base = result[i][0] if kind == 3 and j else result[i - 1][j] if i else 0
            n = base + (-(n + 1) // 2 if n % 2 else n // 2)
        result[i][j] = n % 256**size
    return result


def sized(data):
    """A varint's number of bytes, and those after them."""
    end = next(k for k, byte in enumerate(data) if byte < 128) + 1
    length = sum(byte % 128 << 7 * k for k, byte in enumerate(data[:end]))
    return data[end : end + length], data[end + length :]


def masked(data, rows, columns, size):
    """The omitted rows of a masked block by their numbers, and the block of the others."""
    assert data[:2] == bytes([0, 255])
    missing, block = sized(data[2:])
    mask, values = sized(missing)
    bits = "".join(f"{byte:08b}" for (byte,) in table(mask, math.ceil(rows / 8), 1, 1))
    omitted = [i for i in range(rows) if bits[i] == "1"]
    return dict(zip(omitted, table(values, len(omitted), columns, size), strict=True)), block


def clamp(x, low, high):
    return min(max(x, low), high)


def total(numbers, start=0.0):
    """Python's own `sum` compensates for round-off."""
    for number in numbers:
        start += number
    return start


def log(x):
    f, e = math.frexp(min(x, 2**53 - 1))
    return 256 * (e - 2) + int(512 * f)


def bucket(x, k):
    return min(log(x * 2 ** (k + 1) + 1) >> 8, 15)


def signed(x, k):
    return min(bucket(abs(x), k), 7) + 8 * (x < 0)


class Stream(Decoder):
    def __init__(self, data):
        super().__init__(data)
        self.kinds = defaultdict(lambda: defaultdict(lambda: (2**21, 0)))
        self.counts, self.uses = defaultdict(lambda: [0, 0]), defaultdict(int)
        self.weights = [[10922] * 8 + [16384 * (d == 0 or 2 <= d < 16), 0] for d in range(24)]

    def number(self, kind):
        self.states = self.kinds[kind]
        return self.signed()

    def mixed(self, decision, contexts, trend):
        counts, weights = (
            [self.counts[decision, *c] for c in enumerate(contexts)],
            self.weights[decision],
        )
        shares = [0.5 + (2 * ones + 1) * 4096 // (2 * (zeros + ones) + 2) for zeros, ones in counts]
        inputs = [round(256 * math.log2(z / (4096 - z))) for z in shares] + [trend, 256]
        odds = 2 ** (
            clamp(sum(w * x for w, x in zip(weights, inputs, strict=True)) >> 16, -4095, 4095) / 256
        )
        bit = self.bit(chance := round(2**16 * odds / (1 + odds)))
        self.uses[decision] += 1
        error = (2**16 * bit - chance) * (8 + 15360 // (self.uses[decision] + 256))
        weights[:] = [w + (error * x + 2**19 >> 20) for w, x in zip(weights, inputs, strict=True)]
        for pair in counts:
            pair[bit] += 1
            if pair[bit] > 1023:
                pair[:] = pair[0] // 2, pair[1] // 2
        return bit

    def residual(self, sizes, signs, votes, expected):
        voters, n = list(zip(votes, (2, 2, 1, 1, 0, 0), strict=True)), 0

        def ask(decision, question):
            poll = sum(1 if question(vote) else 7 for vote, _ in voters)
            near = sum(w * (1 if question(vote) else 7) for vote, w in voters)
            c, trend = signs if decision == 1 else sizes, clamp(expected - 256 * n, -2047, 2047)
            c = [*c, 4 * poll + (c[0] >> 6), 4 * near + clamp((trend >> 8) + 2, 0, 3)]
            bit = self.field(1) if decision == 23 and not poll else self.mixed(decision, c, trend)
            voters[:] = [(vote, w) for vote, w in voters if question(vote) == bit]
            return bit

        if not ask(0, lambda q: q != 0):
            return 0
        sign, n = 1 - 2 * ask(1, lambda q: q < 0), 1
        while ask(1 + min(n, 14), lambda q, n=n: abs(q) >= 2**n):
            n += 1
        size = 2 ** (n - 1)
        for place in range(n - 2, -1, -1):
            decision, middle = 16 + min(n - 2, 6) if place == n - 2 else 23, size + 2**place
            size += ask(decision, lambda q, middle=middle: abs(q) >= middle) << place
        return sign * size

    def component(self, predictor, low, high, unit, integer, references):
        nodes = [Node(low, 0.0, 0.0, 0.0)] * len(predictor.order)
        single, rho = 12 if predictor.regular else 1, 0
        theta = [0] * (2 + 2 * len(references) + predictor.row_shares.shape[1] + single)
        for level, (first, end) in enumerate(
            zip([0, *predictor.ends], predictor.ends, strict=False)
        ):
            rho += self.number("refinement")
            step, later = unit * 8 / (8 + rho), len(predictor.ends) - 1 - level
            step = 2 * (step // 2) + 1 if integer else step
            if self.number("any"):
                theta = [t + self.number("change") for t in theta]
            for i in range(first, end):
                around = predictor.neighbours[i].tolist()
                u = [nodes[j].u for j in around]
                stiff, soft = (
                    total(w * (x - u[0]) for w, x in zip(row[1:], u[1:], strict=True))
                    for row in predictor.weights[i].tolist()
                )
                p = u[0] + stiff
                terms = [soft - stiff, clamp(p, *sorted(u[:4])[1:3]) - p]
                terms += [x for ref in references for x in ref[i][1:3]]
                for (a, b), share in zip(
                    predictor.row_pairs[i], predictor.row_shares[i].tolist(), strict=True
                ):
                    terms.append(
                        nodes[a].u - p + share * (nodes[b].u - nodes[a].u) if share >= 0 else 0
                    )
                terms += [x - p for x in u[:single]]
                prediction = clamp(
                    total((t / 64 * x for t, x in zip(theta, terms, strict=True)), p), low, high
                )
                centre = round(prediction) if integer else prediction

                quantised = [nodes[j].quantised * (unit / step) for j in around]
                shared = [(j >= first, 1 / (k + 3), quantised[k]) for k, j in enumerate(around)]
                own, coarse = (
                    total(w * abs(x) for s, w, x in shared if s == side) for side in (1, 0)
                )
                W, V = (total((w for s, w, _ in shared if s == side), 2**-10) for side in (1, 0))
                drift, mean = (
                    total(w * x for s, w, x in shared if s),
                    (2 * own + coarse) / (2 * W + V),
                )
                v, smoothing = [(x - centre) / step for x in u[:6]], terms[0] / step
                referred = [ref[i].quantised * (unit / step) for ref in references]
                size, depth, edge = (
                    bucket(mean, 2),
                    min(later, 3),
                    (centre == low) + 2 * (centre == high),
                )
                fraction = int(5 * (prediction - centre + 0.5)) if step == 1 else 2
                sizes = [
                    64 * depth + min(log(32 * mean + 1) >> 7, 63),
                    16 * bucket(abs(smoothing), 4) + size,
                    16 * bucket(total(abs(x) / 6 for x in v), 1) + size,
                    16 * bucket(own / W, 2) + bucket(coarse / V, 2),
                    16 * (bucket(total(map(abs, referred)), 0) if references else min(later, 15))
                    + size,
                    16 * (4 * edge + abs(fraction - 2)) + bucket(abs(smoothing) + mean, 3),
                ]
                signs = [
                    64 * depth + signed(smoothing, 2),
                    16 * signed(drift, 3) + depth,
                    16 * signed(referred[0] if referred else 0, 0) + depth,
                    16 * signed(quantised[0], 0) + signed(quantised[1], 0),
                    16 * signed(round(v[0]), 0) + signed(round(v[1]), 0),
                    8 * edge + fraction,
                ]
                expected = log(32 * mean + 16 * abs(smoothing) + 1) - 1024
                q = self.residual(sizes, signs, map(round, v), expected)
                value = clamp(centre + q * step, low, high)
                nodes[i] = Node(value, value - p, terms[0], q * step / unit)
        return nodes


def table_version(data):
    """The oldest format version of a table: 2 has the first four filters, with Deflate."""
    return 2 if data[0] < 4 else 3
