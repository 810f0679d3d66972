"""How many nodes come and go in each round, and how freely they move."""

from typing import NamedTuple

import numpy as np

from fem_inpaint.runtime.errors import InputError


class Effort(NamedTuple):
    """Rounds of growth and of exchange, sweeps in a round, and the first round's `heat`."""

    growth: int
    exchange: int
    sweeps: int
    heat: float


class Round(NamedTuple):
    """Add `added` nodes, move all nodes in `sweeps` sweeps, then thin them to `kept`.

    `heat` is the temperature of the moves, as a fraction of what a typical node is worth.
    """

    added: int
    sweeps: int
    heat: float
    kept: int


EFFORTS = {
    "fast": Effort(growth=6, exchange=12, sweeps=2, heat=0.03),
    "normal": Effort(growth=12, exchange=90, sweeps=3, heat=0.1),
    "max": Effort(growth=24, exchange=600, sweeps=3, heat=0.1),
}
_START = 1 / 8  # Of the final count, like the next two.
_SURPLUS = 0.2
_EXCHANGED = 0.1


def schedule(total: int, count: int, effort: str) -> tuple[int, list[Round]]:
    """The size of the first mask, and the rounds that lead from it to `count` nodes.

    The mask grows geometrically to a surplus, which it sheds in the first half of the exchange.
    The number of rounds does not depend on the size of the image.
    """
    if effort not in EFFORTS:
        raise InputError(f"effort must be one of {', '.join(EFFORTS)}, not {effort!r}")
    if count == total:
        return total, []
    growth, exchange, sweeps, heat = EFFORTS[effort]
    left = np.concatenate([np.ones(growth), np.linspace(1, 0, exchange + 1)[1:]])
    growing = np.geomspace(_START, 1 + _SURPLUS, growth + 1)
    shedding = 1 + _SURPLUS * np.maximum(2 * left[growth:] - 1, 0)
    sizes = np.clip(np.rint(count * np.concatenate([growing, shedding])), 1, total)
    grown = np.minimum(
        np.maximum(sizes[:-1], sizes[1:]) + np.ceil(_EXCHANGED * left * sizes[1:]), total
    )
    heats = heat * np.maximum(left - 0.05, 0)
    return int(sizes[0]), [
        Round(int(grown[n] - sizes[n]), sweeps, float(heats[n]), int(sizes[n + 1]))
        for n in range(len(left))
    ]
