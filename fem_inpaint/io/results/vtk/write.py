"""Frames as one of VTK's XML files, or as many with a `.pvd` that lists them."""

import re
from html import escape
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
from vtkmodules import vtkIOXML as xml

from fem_inpaint.io.model.dataset import Array, Association, Dataset, Frame, GridType
from fem_inpaint.io.model.names import SUFFIXES, xml_text
from fem_inpaint.io.model.vtk_grids import to_vtk_dataset
from fem_inpaint.io.results.vtk.messages import reporting
from fem_inpaint.runtime.errors import OutputError
from fem_inpaint.runtime.output import atomic, drafts

_WRITERS = {
    GridType.UNSTRUCTURED: xml.vtkXMLUnstructuredGridWriter,
    GridType.POLY_DATA: xml.vtkXMLPolyDataWriter,
    GridType.IMAGE: xml.vtkXMLImageDataWriter,
    GridType.RECTILINEAR: xml.vtkXMLRectilinearGridWriter,
    GridType.STRUCTURED: xml.vtkXMLStructuredGridWriter,
}


def write_xml(path: Path, dataset: Dataset, time: float | None) -> None:
    with drafts(path) as (stream,):
        stream.write(_xml(path, dataset, time))


def write_collection(path: Path, frames: list[Frame]) -> None:
    with atomic(path) as staged:  # Drafts would need an open file for every step.
        root = Element("VTKFile", type="Collection", version="0.1")
        collection = SubElement(root, "Collection")
        for step, frame in enumerate(frames):
            parts = frame.read()
            for k, part in enumerate(parts):
                name = piece_name(path, step, k, part.grid.type)
                staged.with_name(name).write_bytes(_xml(path, part, frame.time))
                entry = {"timestep": repr(frame.time or 0.0), "part": str(k), "file": name}
                named = {"name": xml_text(part.name or f"part {k}")} if len(parts) > 1 else {}
                SubElement(collection, "DataSet", entry | named)
        indent(root)
        ElementTree(root).write(staged, encoding="utf-8", xml_declaration=True)


def piece_name(path: Path, step: int, part: int, grid_type: GridType) -> str:
    """The name of a file that the collection `path` lists."""
    return f"{xml_text(path.stem)}_{step:06}{f'_{part}' if part else ''}{SUFFIXES[grid_type]}"


def with_time(dataset: Dataset, time: float | None) -> Dataset:
    """`dataset` with the field data from which VTK takes the time of a single file."""
    value = Array("TimeValue", Association.FIELD, np.array([[time]], float))
    if time is None or any(array.key == value.key for array in dataset.arrays):
        return dataset
    return dataset._replace(arrays=[*dataset.arrays, value])


def _xml(path: Path, dataset: Dataset, time: float | None) -> bytes:
    writer = _WRITERS[dataset.grid.type]()
    writer.SetDataModeToBinary()
    writer.SetHeaderTypeToUInt64()
    writer.WriteToOutputStringOn()  # So that Python writes the file, and reports a full disk.
    with reporting(lambda message: OutputError(f"{path}: VTK cannot write it: {message}")):
        writer.SetInputData(to_vtk_dataset(with_time(dataset, time), _attribute))
        writer.Write()
    return writer.GetOutputString().encode()


def _attribute(name: str) -> str:
    """VTK pastes names into its XML as they are. A parser would read a bare tab as a space."""
    return re.sub(r"[\t\n\r]", lambda found: f"&#{ord(found[0])};", escape(xml_text(name)))
