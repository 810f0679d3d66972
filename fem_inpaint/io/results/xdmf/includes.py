"""XInclude and XPointer, in the forms that writers of XDMF use."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element

from fem_inpaint.io.formats.content import parse_xml
from fem_inpaint.runtime.errors import InputError

_INCLUDE = re.compile(r"\{.*XInclude\}include")
# One step of an XPath: its slashes, a tag, tests of attributes, a choice of tags, and a position.
_STEP = re.compile(
    r"""(//?)(\w+|\*)((?:\[@\w+\s*=\s*(?:"[^"]*"|'[^']*')\])*)(\[self::[\w: ]+\])?(?:\[(\d+)\])?"""
)
_DEEPEST = 16


def load(path: Path, folders: dict[Element, Path], depth: int = 0) -> Element:
    """The root of `path` with its includes replaced. `folders` gets that of each data item."""
    root, folder = parse_xml(path), path.resolve().parent
    folders |= dict.fromkeys(root.iter("DataItem"), folder)
    targets: dict[tuple[str, str], list[Element]] = {}

    def resolved(element: Element) -> list[Element]:
        if element.tag != "DataItem" and element.get("Reference") and not len(element):
            return [referred(root, element)]
        if not _INCLUDE.fullmatch(element.tag):
            return [element]
        key = name, pointer = element.get("href", ""), element.get("xpointer", "/*")
        if name and (depth > _DEEPEST or not (folder / name).is_file()):
            raise InputError(f"its included file {name} is missing, or includes itself")
        if key not in targets:
            targets[key] = select(
                load(folder / name, folders, depth + 1) if name else root, pointer
            )
        return targets[key]

    # Pointers count the includes too, so nothing is replaced until all have been followed.
    contents = {parent: [e for old in parent for e in resolved(old)] for parent in root.iter()}
    for parent, children in contents.items():
        parent[:] = children
    _check_depth(root, _DEEPEST)
    return root


def referred(root: Element, element: Element) -> Element:
    """The element that the `Reference` of `element` leads to, or without one, `element`."""
    if reference := element.get("Reference"):
        return select(root, (element.text or "") if reference == "XML" else reference)[0]
    return element


def select(root: Element, pointer: str) -> list[Element]:
    """The elements that an XPointer or an absolute XPath selects: at least one."""
    path = re.sub(r"^\w+\((.*)\)$", r"\1", pointer.strip()).strip()
    if pointer.strip().startswith("element"):
        path = re.sub(r"/(\d+)", r"/*[\1]", path)
    found = [Element("document")]
    found[0].append(root)
    for slashes, tag, tests, choice, position in _STEP.findall(path):
        tags = re.findall(r"self::(\w+)", choice)
        chosen = slice(int(position) - 1, int(position)) if position else slice(None)
        groups = (parent.findall(f".{slashes}{tag}{tests}") for parent in found)
        found = [e for group in groups for e in group[chosen] if not tags or e.tag in tags]
    if not found or not path or _STEP.sub("", path):
        raise InputError(f"its pointer {pointer.strip()} leads nowhere, or is unsupported")
    return found


def _check_depth(element: Element, allowed: int) -> None:
    if not allowed:
        raise InputError("its elements are nested too deeply, or one includes itself")
    for inner in element:
        _check_depth(inner, allowed - 1)
