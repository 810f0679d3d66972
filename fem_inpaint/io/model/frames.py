"""Sorting things into frames, and reusing what does not change from frame to frame."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from typing import Any


def by_time[Item](
    entries: Iterable[tuple[Hashable, float | None, Item]],
) -> list[tuple[float | None, list[Item]]]:
    """The items of each time, in rising order, from triples of a key, a time and an item.

    Items without a time belong to every frame. A key that repeats a time starts another frame.
    """
    timed: dict[tuple[float, int], list[Item]] = {}
    timeless, repeats = [], Counter[tuple[Hashable, float]]()
    for key, time, item in entries:
        if time is None:
            timeless.append(item)
        else:
            repeats[key, time] += 1
            timed.setdefault((time, repeats[key, time]), []).append(item)
    return [(when[0], timeless + timed[when]) for when in sorted(timed)] or [(None, timeless)]


class FrameCache:
    """A cache that forgets whatever a whole frame has not asked for."""

    def __init__(self) -> None:
        self._previous: dict[Hashable, Any] = {}
        self._current: dict[Hashable, Any] = {}

    def next_frame(self) -> None:
        self._previous, self._current = self._current, {}

    def get[Item](self, key: Hashable, make: Callable[..., Item], *arguments: Any) -> Item:
        """The value for `key`, or if there is none, `make(*arguments)`."""
        if key not in self._current:
            self._current[key] = self._previous[key] if key in self._previous else make(*arguments)
        return self._current[key]
