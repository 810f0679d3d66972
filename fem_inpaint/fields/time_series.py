"""The steps of one field, each predicted from the last two where that is shorter.

Prediction starts from decoded values, so errors do not add up.
"""

from functools import partial

import numpy as np

from fem_inpaint.core.solve.exchange import on_all
from fem_inpaint.fields.coder.block import PatchCoder, pack_plain
from fem_inpaint.fields.coder.bounds import Bounds, Extremes
from fem_inpaint.fields.format.head import Field
from fem_inpaint.fields.format.index import Entry, Source, read_blocks
from fem_inpaint.fields.format.step import Step
from fem_inpaint.fields.layout import Layout
from fem_inpaint.runtime.floating_point import gradual_underflow
from fem_inpaint.runtime.memory import check_memory
from fem_inpaint.runtime.tolerance import Tolerance

KEY_INTERVAL = 8
"""Every so many steps, a key step stands alone. Reading any step decodes no more than these."""

_BYTES_PER_VALUE = 40
_EXACT = Tolerance(0, relative=False)


class FieldWriter:
    """The encoder of the steps of field `number`. Every call is collective.

    `nodata` marks missing values. It comes back exactly, no other value turns into it, and it is
    no part of the range. With format `version` 3, regions of it cost far fewer bytes. `plain` keeps
    values exactly, without ever building a predictor. `tolerance` may be changed between steps.
    """

    def __init__(
        self,
        layout: Layout,
        field: Field,
        number: int,
        tolerance: Tolerance,
        nodata: float | None = None,
        version: int = 2,
        plain: bool = False,
    ) -> None:
        _check_size(layout, field)
        self._layout, self._field, self._number = layout, field, number
        self.tolerance, self._nodata, self._version, self._plain = tolerance, nodata, version, plain
        self._decoded = np.empty((0, field.components), field.dtype)
        self.restart()

    def restart(self) -> None:
        """Let the next step stand alone."""
        self._count = 0
        self._name: str | None = None
        self._coders: list[PatchCoder] = []

    @gradual_underflow()
    def pack(self, values: np.ndarray, name: str, time: float | None) -> tuple[Step, list[bytes]]:
        """The step for a row of `values` at each node of the cloud, and this rank's blocks."""
        layout, follows = self._layout, self._count % KEY_INTERVAL > 0
        rows = layout.to_patches(values)
        extremes = Extremes.joined(layout.comm.allgather(Extremes.of(rows, self._nodata)))
        exact = self._plain or self._field.dtype.kind != "f"
        bounds = Bounds.of(self._field.dtype, extremes, _EXACT if exact else self.tolerance)
        if not follows:
            self._coders = [PatchCoder(patch.size, patch.predictor) for patch in layout.patches]

        step = Step(self._number, follows, time, None if name == self._name else name, bounds)
        self._count, self._name = self._count + 1, name
        return step, on_all(layout.comm, partial(self._blocks, rows, bounds))

    def decoded(self) -> np.ndarray:
        """What `FieldReader.values` will give for the last step."""
        return self._layout.to_cloud(self._decoded)

    def _blocks(self, rows: np.ndarray, bounds: Bounds) -> list[bytes]:
        blocks, self._decoded = [], rows
        for patch, coder in zip(self._layout.patches, self._coders, strict=True):
            if self._plain:
                packed = pack_plain(rows[patch.rows], self._version)
            else:
                packed = coder.pack(rows[patch.rows], bounds, self._nodata, self._version)
            blocks.append(packed.data)
            rows[patch.rows] = packed.decoded
        return blocks


class FieldReader:
    """The decoder of a field's steps. Calls are collective: each rank reads its own patches."""

    def __init__(self, layout: Layout, field: Field, source: Source, entries: list[Entry]) -> None:
        _check_size(layout, field)
        self._layout, self._field, self._source, self._entries = layout, field, source, entries
        self._next = 0
        self._coders: list[PatchCoder] = []

    @gradual_underflow()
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

    def bound(self, index: int) -> float:
        """The largest error of step `index`."""
        return self._entries[index].step.bounds.error

    def _unpack(self, entry: Entry) -> np.ndarray:
        patches, own, field = self._layout.patches, self._layout.own, self._field
        if not entry.step.follows:
            self._coders = [PatchCoder(patch.size, patch.predictor) for patch in patches]
        rows = np.empty((sum(patch.size for patch in patches), field.components), field.dtype)
        blocks = read_blocks(self._source, entry.blocks[own.start : own.stop])
        for patch, coder, data in zip(patches, self._coders, blocks, strict=True):
            rows[patch.rows] = coder.unpack(data, entry.step.bounds)
        return rows


def _check_size(layout: Layout, field: Field) -> None:
    field.check(layout.nodes.size)
    values = sum(patch.size for patch in layout.patches) * field.components
    check_memory(_BYTES_PER_VALUE * values, f"a field on {layout.nodes.size} nodes", layout.comm)
