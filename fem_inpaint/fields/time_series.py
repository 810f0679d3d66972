"""The steps of one field, each predicted from the last two where that is shorter.

Prediction starts from decoded values, so errors do not add up.
"""

from functools import partial

import numpy as np

from fem_inpaint.core.solve.exchange import on_all
from fem_inpaint.fields.coder.block import Past, pack_block, unpack_block
from fem_inpaint.fields.coder.bounds import Bounds, Extremes
from fem_inpaint.fields.format.head import Field
from fem_inpaint.fields.format.index import Entry, Source, read_blocks
from fem_inpaint.fields.format.step import Step
from fem_inpaint.fields.layout import Layout
from fem_inpaint.runtime.memory import check_memory
from fem_inpaint.runtime.tolerance import Tolerance

KEY_INTERVAL = 8
"""Every so many steps, a key step stands alone. Reading any step decodes no more than these."""

_BYTES_PER_VALUE = 40


class FieldWriter:
    """The encoder of the steps of field `number`. Every call is collective."""

    def __init__(self, layout: Layout, field: Field, number: int, tolerance: Tolerance) -> None:
        _check_size(layout, field)
        self._layout, self._field, self._number = layout, field, number
        self._tolerance = tolerance if field.dtype.kind == "f" else Tolerance(0, False)
        self.restart()

    def restart(self) -> None:
        """Let the next step stand alone."""
        self._count = 0
        self._name: str | None = None
        self._pasts: list[Past] = []

    def pack(self, values: np.ndarray, name: str, time: float | None) -> tuple[Step, list[bytes]]:
        """The step for a row of `values` at each node of the cloud, and this rank's blocks."""
        layout, follows = self._layout, self._count % KEY_INTERVAL > 0
        rows = layout.to_patches(values)
        extremes = Extremes.joined(layout.comm.allgather(Extremes.of(rows)))
        bounds = Bounds.of(self._field.dtype, extremes, self._tolerance)
        if not follows:
            self._pasts = [()] * len(layout.patches)

        def blocks() -> list[bytes]:
            result = []
            for k, patch in enumerate(layout.patches):
                part, past = rows[patch.rows], self._pasts[k]
                data, self._pasts[k] = pack_block(part, bounds, patch.predictor, past)
                result.append(data)
            return result

        step = Step(self._number, follows, time, None if name == self._name else name, bounds)
        self._count, self._name = self._count + 1, name
        return step, on_all(layout.comm, blocks)


class FieldReader:
    """The decoder of a field's steps. Calls are collective: each rank reads its own patches."""

    def __init__(self, layout: Layout, field: Field, source: Source, entries: list[Entry]) -> None:
        _check_size(layout, field)
        self._layout, self._field, self._source, self._entries = layout, field, source, entries
        self._next = 0
        self._pasts: list[Past] = []

    def values(self, index: int) -> np.ndarray:
        """The values of step `index`, with a row for each node of the cloud."""
        first = index
        while self._entries[first].step.follows and first != self._next:
            first -= 1
        self._next = 0  # In case a block is damaged.
        for entry in self._entries[first : index + 1]:
            rows = on_all(self._layout.comm, partial(self._unpack, entry))
        self._next = index + 1
        return self._layout.to_cloud(rows)

    def _unpack(self, entry: Entry) -> np.ndarray:
        patches, own, field = self._layout.patches, self._layout.own, self._field
        if not entry.step.follows:
            self._pasts = [()] * len(patches)
        rows = np.empty((sum(patch.size for patch in patches), field.components), field.dtype)
        blocks = read_blocks(self._source, entry.blocks[own.start : own.stop])
        for k, (patch, data) in enumerate(zip(patches, blocks, strict=True)):
            rows[patch.rows], self._pasts[k] = unpack_block(
                data, patch.size, entry.step.bounds, patch.predictor, self._pasts[k]
            )
        return rows


def _check_size(layout: Layout, field: Field) -> None:
    field.check(layout.nodes.size)
    values = sum(patch.size for patch in layout.patches) * field.components
    check_memory(_BYTES_PER_VALUE * values, f"a field on {layout.nodes.size} nodes", layout.comm)
