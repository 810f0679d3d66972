"""Frames as one VTKHDF file.

VTK's writer leaves out some of what it is given without a word, so the file is read again.
"""

import tempfile
import warnings
import zlib
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.util.vtkAlgorithm import VTKPythonAlgorithmBase
from vtkmodules.vtkIOHDF import vtkHDFWriter

from fem_inpaint.io.model.combine import unstructured
from fem_inpaint.io.model.dataset import Array, Association, Dataset, Frame, Grid, GridType
from fem_inpaint.io.model.names import hdf_name
from fem_inpaint.io.model.vtk_grids import to_vtk_dataset
from fem_inpaint.io.results.vtk.messages import reporting
from fem_inpaint.io.results.vtk.read import hdf_frames
from fem_inpaint.io.results.vtk.write import with_time
from fem_inpaint.runtime.errors import InputError, InputWarning
from fem_inpaint.runtime.hdf5 import import_h5py
from fem_inpaint.runtime.output import atomic

_VTK_BIT = 1
_LARGEST_CHUNK, _DEFLATE_LEVEL = 25_000, 4
_OVERHEAD = 1 << 13  # Bytes that HDF5 may need beside the values, for each array of a step.
_MESH, _TIMES = "the mesh", "VTKHDF/Steps/Values"


def write_hdf(path: Path, frames: list[Frame]) -> None:
    """Each of `frames` has one part."""

    def refusal(cause: str) -> InputError:
        return InputError(f"{path}: VTKHDF cannot hold this result ({cause}): write .pvd")

    if any((a.time or 0) >= (b.time or 0) for a, b in pairwise(frames)):
        raise refusal("its times do not rise")
    with atomic(path) as staged:
        source, writer = _Source(frames, staged, refusal), vtkHDFWriter()
        writer.SetInputConnection(source.GetOutputPort())
        writer.SetChunkSize(int(np.clip(source.data.GetNumberOfPoints(), 256, _LARGEST_CHUNK)))
        writer.SetCompressionLevel(_DEFLATE_LEVEL)
        writer.SetFileName(bytes(staged))
        with reporting(lambda message: source.error or refusal(message)):
            writer.Write()
        if source.error:
            raise source.error
        if len(frames) > 1:  # The writer has rounded the times to single precision.
            with staged.open("r+b") as stream, import_h5py().File(stream, "r+") as file:
                del file[_TIMES]
                file[_TIMES] = [frame.time for frame in frames]
        try:
            found = [_checksums(frame.read()[0]) for frame in hdf_frames(staged)]
        except InputError as error:
            raise refusal("VTK cannot read it back") from error
        lost = set(source.left_out)
        for given, kept in zip(source.checksums, found, strict=True):
            for key, checksum in given.items():
                if key not in kept and key[0] == Association.FIELD:
                    lost.add(key[1])
                elif kept.get(key) != checksum:
                    raise refusal(f"{key[1]} would change")
    if source.converted:
        message = f"{path}: the grid becomes unstructured; .pvd would keep it"
        warnings.warn(message, InputWarning, stacklevel=2)
    if lost:
        names = ", ".join(map(repr, sorted(lost)))
        warnings.warn(f"{path}: only .pvd can hold {names}", InputWarning, stacklevel=2)


class _Source(VTKPythonAlgorithmBase):
    """The pipeline's source of frames. An `error` cannot pass through VTK, so it is kept."""

    data: Any
    _dataset: Dataset

    def __init__(
        self, frames: list[Frame], target: Path, refusal: Callable[[str], InputError]
    ) -> None:
        self._frames, self._target, self._refusal = frames, target, refusal
        self.error: Exception | None = None
        self.converted = False
        self.left_out: set[str] = set()
        self.checksums: list[dict[tuple[int, str], int]] = []
        self._load_next()
        super().__init__(nInputPorts=0, outputType=self.data.GetClassName())

    def RequestInformation(self, _: Any, __: Any, outputs: Any) -> int:
        information, keys = outputs.GetInformationObject(0), self.GetExecutive()
        if len(times := [frame.time for frame in self._frames]) > 1:
            information.Set(keys.TIME_STEPS(), times, len(times))
            information.Set(keys.TIME_RANGE(), [times[0], times[-1]], 2)
        if self._dataset.grid.structured:
            information.Set(keys.WHOLE_EXTENT(), self.data.GetExtent(), 6)
        return 1

    def RequestData(self, request: Any, _: Any, outputs: Any) -> int:
        time = outputs.GetInformationObject(0).Get(self.GetExecutive().UPDATE_TIME_STEP())
        step = len(self.checksums)
        if step < len(self._frames) and time == self._frames[step].time and not self.error:
            try:
                self._load_next()
            except Exception as error:
                self.error = error
                request.Remove(self.GetExecutive().CONTINUE_EXECUTING())  # Stop after this step.
        self.GetOutputData(outputs, 0).ShallowCopy(self.data)
        return 1

    def _load_next(self) -> None:
        frame = self._frames[len(self.checksums)]
        (dataset,) = frame.read()
        if not _keeps_type(dataset.grid, len(self._frames)):
            self.converted, dataset = True, dataset._replace(grid=unstructured(dataset.grid))
        dataset = with_time(dataset, frame.time if len(self._frames) == 1 else None)
        self.left_out |= {array.name for array in dataset.arrays if not _fits(array)}
        arrays = [_stored(array) for array in dataset.arrays if _fits(array)]
        if len({array.key for array in arrays}) < len(arrays):
            raise self._refusal("two names differ only in `/`, `.` and `_`")
        dataset = dataset._replace(arrays=arrays)
        data = to_vtk_dataset(dataset)
        size = 1024 * data.GetActualMemorySize() + _OVERHEAD * (16 + len(arrays))
        _check_room(self._target, 2 * size)  # If the next step fails, this one is written again.
        if self.checksums:
            if _signature(dataset) != _signature(self._dataset):
                raise self._refusal("its arrays or the type of its grid change over time")
            # The writer then stores the mesh once. Of a structured grid, it would skip arrays too.
            if not dataset.grid.structured and dataset.grid.equals(self._dataset.grid):
                data.CopyStructure(self.data)
        self._dataset, self.data = dataset, data
        self.checksums.append(_checksums(dataset))


def _check_room(file: Path, size: int) -> None:
    """Raise the system's error if `file` cannot grow by `size`. HDF5 does not survive that."""
    with tempfile.TemporaryFile(dir=file.parent) as probe:
        probe.seek(file.stat().st_size if file.exists() else 0)
        probe.write(bytes(size))


def _keeps_type(grid: Grid, steps: int) -> bool:
    """VTK's writer never ends a series of curvilinear grids, and shifts only an image's extent."""
    if grid.type == GridType.STRUCTURED and steps > 1:
        return False
    return grid.type == GridType.IMAGE or not grid.extent[::2].any()


def _fits(array: Array) -> bool:
    if array.association == Association.FIELD:
        return array.values.size > 0 and (
            array.values.dtype != object or array.values.shape[1] == 1
        )
    return array.values.dtype != object


def _stored(array: Array) -> Array:
    """`array` with bytes for bits, and a name that VTK takes for one in HDF5."""
    vtk_type = 0 if array.vtk_type == _VTK_BIT else array.vtk_type
    return array._replace(name=hdf_name(array.name), vtk_type=vtk_type)


def _signature(dataset: Dataset) -> object:
    arrays = {array.key: (array.values.dtype, array.values.shape[1]) for array in dataset.arrays}
    return dataset.grid.type, dataset.grid.extent.tolist(), arrays


def _checksums(dataset: Dataset) -> dict[tuple[int, str], int]:
    grid = dataset.grid
    members: dict[tuple[int, str], np.ndarray] = {a.key: a.expanded for a in dataset.arrays}
    members[-1, _MESH] = np.concatenate([grid.points_3d.ravel(), *grid[2:]])
    return {
        key: zlib.crc32(
            b"\0".join(values.flat) if values.dtype == object else values.astype(float, order="C")
        )
        for key, values in members.items()
    }
