"""A stack of distinct indices that cannot overflow: a list linked through one array.

`stack[END]` is the top item, and `stack[item]` the one below `item`.
"""

import numpy as np

from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.kernel import inlined

END = -1
_ABSENT = -2


def empty_stack(size: int) -> Integers:
    """A stack for the indices below `size`."""
    stack = np.full(size + 1, _ABSENT, np.int64)
    stack[END] = END
    return stack


def filled_stack(size: int, items: Integers) -> Integers:
    """A stack for the indices below `size` that holds `items`, the first on top."""
    stack = empty_stack(size)
    stack[np.append(END, items)] = np.append(items, END)
    return stack


@inlined
def push(stack: Integers, item: int) -> None:
    """Put `item` on top, unless the stack holds it already."""
    if stack[item] == _ABSENT:
        stack[item] = stack[END]
        stack[END] = item


@inlined
def pop(stack: Integers) -> int:
    item = stack[END]
    stack[END] = stack[item]
    stack[item] = _ABSENT
    return item
