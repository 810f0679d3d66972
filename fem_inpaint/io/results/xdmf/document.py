"""An XDMF document, and the arrays that its data items stand for."""

import math
import re
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

import numpy as np

from fem_inpaint.io.formats.content import parse_numbers
from fem_inpaint.io.model.blocks import check_size
from fem_inpaint.io.model.dataset import Dataset
from fem_inpaint.io.results.xdmf.includes import load, referred
from fem_inpaint.runtime import lazy
from fem_inpaint.runtime.child import in_child
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.hdf5 import import_h5py

_TYPES = {"Char": "i1", "UChar": "u1", "Short": "i2", "UShort": "u2"}
_TYPES |= {f"{name}{n}": f"{name[0].lower()}{n}" for name in ("Int", "UInt") for n in (1, 2, 4, 8)}
_TYPES |= {"Float4": "f4", "Float8": "f8", "Double": "f8"}
_DEEPEST = 32


def child(parent: Element, tag: str) -> Element:
    if (found := parent.find(tag)) is None:
        raise InputError(f"it is unsupported or damaged: its {parent.tag} has no {tag}")
    return found


def integers(text: str) -> list[int]:
    """The sizes or offsets in an attribute."""
    if not re.fullmatch(r"[0-9\s]*", text):
        raise InputError(f"it is damaged: {text!r} is not a list of sizes")
    return [int(word) for word in text.split()]


class Document:
    """The `root` of an XDMF file with its includes replaced. Arrays are read on demand."""

    def __init__(self, path: Path) -> None:
        self._folders: dict[Element, Path] = {}
        self.root = load(path, self._folders)

    def array(self, parent: Element, per_node: int) -> np.ndarray:
        """The data of `parent`, unless at `per_node` numbers a node they are past the limit."""
        item = self._item(parent)
        shape = integers(item.get("Dimensions", ""))
        check_size(math.prod(shape) // per_node)
        kind = item.get("ItemType", item.get("Type", "Uniform")).lower()
        if kind == "hyperslab" and len(item) == 2:
            slab = _slices(self._values(self._item(item[0]), (), None).ravel().tolist())
            values = self._values(self._item(item[1]), slab, None)
            # Writers are careless with the dimensions of the selection.
            return values.reshape(shape) if values.size == math.prod(shape) else values
        if kind != "uniform":
            raise InputError(f"its data are of the unsupported type {kind}")
        values = self._values(item, (), math.prod(shape) if shape else None)
        return values.reshape(shape) if shape else values

    @cached_property
    def _vtk_reader(self) -> Callable[[str], Dataset]:
        """VTK's reader of documents, in a process of its own.

        Its wheel leaves some functions of its libxml2 without a prefix. Once `dolfinx.fem.petsc`
        has made conda's libxml2 global, it would mix the two, and corrupt the heap.
        """
        return in_child(lazy.load("io.results.vtk.read:xdmf_dataset"))

    def by_vtk(self, *elements: Element) -> Dataset:
        """One grid of `elements`, as VTK reads it.

        Only structured meshes and formulas go to VTK, which changes the types of stored arrays.
        """
        grid = "".join(tostring(self._copied(element), "unicode") for element in elements)
        return self._vtk_reader(f'<Xdmf Version="2.0"><Domain><Grid>{grid}</Grid></Domain></Xdmf>')

    def _copied(self, element: Element, depth: int = 0) -> Element:
        if depth > _DEEPEST:
            raise InputError("it is damaged: its references lead in a circle")
        element = referred(self.root, element)
        copy, storage = Element(element.tag, element.attrib), element.get("Format", "").upper()
        copy.extend([self._copied(inner, depth + 1) for inner in element])
        copy.text = (element.text or "").strip()
        if storage in ("HDF", "BINARY") and copy.text and element in self._folders:
            copy.text = str(self._folders[element] / copy.text)
        if element.tag == "DataItem" and storage != "BINARY":
            copy.set("Precision", "8")  # VTK would round to the default of 4.
        return copy

    def _item(self, parent: Element) -> Element:
        item = referred(
            self.root, parent if parent.tag == "DataItem" else child(parent, "DataItem")
        )
        if item not in self._folders:
            raise InputError(f"it is damaged: a reference leads to a {item.tag}, not to data")
        return item

    def _values(self, item: Element, slab: tuple[slice, ...], count: int | None) -> np.ndarray:
        """The `slab` of a uniform item, which must have `count` numbers if that is given."""
        text, storage = (item.text or "").strip(), item.get("Format", "XML").upper()
        for option, usual in {"Major": "Row", "Compression": "Raw"}.items():
            if item.get(option, usual).capitalize() != usual:
                raise InputError(f"its data have {option}={item.get(option)}, which is unsupported")
        if storage == "HDF":  # FILE:DATASET, and perhaps |START:STRIDE:COUNT:SHAPE.
            location, _, own = text.partition("|")
            name, _, key = location.rpartition(":")
            slab = slab or _slices(integers(" ".join(own.split(":")[:3])))
            return _read_hdf5(self._data_file(item, name), key, slab, count)
        shape, dtype = integers(item.get("Dimensions", "")), _dtype(item)
        if storage == "XML":  # Text often has more digits than its precision says.
            flat = parse_numbers(text.split(), f"{dtype.kind}8", f"{item.tag} numbers")
            if dtype.kind != "f" and np.array_equal(flat.astype(dtype), flat):
                flat = flat.astype(dtype)
        else:
            file, offset = self._data_file(item, text), sum(integers(item.get("Seek", "")))
            if offset + math.prod(shape) * dtype.itemsize > file.stat().st_size:
                raise InputError(f"its data file {text} is truncated")
            flat = np.fromfile(file, dtype, math.prod(shape), offset=offset)
        if shape and flat.size != math.prod(shape):
            raise InputError(f"it is damaged: {flat.size} numbers are said to have shape {shape}")
        return _selected(flat.reshape(shape) if shape else flat, slab)

    def _data_file(self, item: Element, name: str) -> Path:
        file = self._folders[item] / name
        if not file.is_file():
            raise InputError(f"its data file {name} is missing; keep the two files together")
        return file


def _read_hdf5(file: Path, key: str, slab: tuple[slice, ...], count: int | None) -> np.ndarray:
    h5py = import_h5py()
    try:
        with file.open("rb") as stream, h5py.File(stream, "r") as store:
            data = store.get(key)
            if not isinstance(data, h5py.Dataset) or data.dtype.kind not in "biuf":
                raise InputError(f"its data file {file.name} has no array {key}")
            sizes = [len(range(n)[part]) for n, part in zip(data.shape, slab, strict=False)]
            if count not in (None, math.prod(sizes) if slab else data.size):
                raise InputError(f"its data file {file.name} has no {key} of {count} numbers")
            return _selected(data, slab)
    except OSError as error:
        cause = error.strerror or "it is truncated, or not HDF5"
        raise InputError(f"cannot read its data file {file.name}: {cause}") from error


def _slices(numbers: list[float] | list[int]) -> tuple[slice, ...]:
    """A hyperslab, from the start along each axis, then each stride, then each count."""
    axes = len(numbers) // 3
    if (
        len(numbers) % 3
        or not all(0 <= n < 2**62 for n in numbers)
        or 0 in numbers[axes : 2 * axes]
    ):
        raise InputError(f"it is damaged: {numbers} is no hyperslab")
    triples = np.reshape(numbers, (3, axes)).astype(int).T.tolist()
    return tuple(slice(start, start + step * count, step) for start, step, count in triples)


def _selected(data: Any, slab: tuple[slice, ...]) -> np.ndarray:
    if slab and len(slab) != data.ndim:
        raise InputError(
            f"it is damaged: a hyperslab of {len(slab)} axes is taken from {data.ndim}"
        )
    values = np.asarray(data[slab])
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def _dtype(item: Element) -> np.dtype:
    name = item.get("DataType", item.get("NumberType", "Float"))
    wanted = name.lower(), name.lower() + item.get("Precision", "4")
    code = next((code for known, code in _TYPES.items() if known.lower() in wanted), None)
    if code is None:
        raise InputError(f"its data have the unsupported number type {name}")
    return np.dtype({"Big": ">", "Little": "<"}.get(item.get("Endian", ""), "=") + code)
