"""Writing an XDMF document and the HDF5 file that holds its arrays.

meshio's writers neither escape file names nor keep a series' .h5 beside its .xdmf.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from fem_inpaint.io.formats.side_files import data_file
from fem_inpaint.runtime.hdf5 import import_h5py
from fem_inpaint.runtime.output import PathLike, drafts

_NUMBER_TYPES = {"f": "Float", "i": "Int", "u": "UInt"}


class XdmfStore:
    """A document in the making. Its grids go into `domain`."""

    def __init__(self, arrays: Any, file_name: str) -> None:
        self._arrays, self._file_name = arrays, file_name
        self.root = Element("Xdmf", Version="3.0")
        self.domain = SubElement(self.root, "Domain")

    def item(self, array: np.ndarray) -> Element:
        """Store `array`, and return the element that refers to it."""
        dataset = f"data{len(self._arrays)}"
        self._arrays[dataset] = array
        item = Element(
            "DataItem",
            DataType=_NUMBER_TYPES[array.dtype.kind],
            Precision=str(array.itemsize),
            Dimensions=" ".join(map(str, array.shape)),
            Format="HDF",
        )
        item.text = f"{self._file_name}:/{dataset}"
        return item


@contextmanager
def xdmf_store(path: PathLike) -> Iterator[XdmfStore]:
    """Yield an empty document. It and its data file appear when the block succeeds."""
    h5py, side = import_h5py(), data_file(path)
    with drafts(path, side) as (text, data):
        # Through a Python file, a full disk is an OSError, and HDF5 takes no file lock.
        with _disk_errors(), h5py.File(data, "w") as arrays:
            store = XdmfStore(arrays, side.name)
            yield store
        indent(store.root)
        ElementTree(store.root).write(text, encoding="utf-8", xml_declaration=True)


@contextmanager
def _disk_errors() -> Iterator[None]:
    """When a write has failed, h5py can fail again as it closes, with an error that says less."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, OSError):
            cause = cause.__cause__ or cause.__context__
        raise cause or error from None
