"""`fem-inpaint info`, and the facts and phrases that the other commands report too."""

import math
from argparse import Namespace
from pathlib import Path
from typing import Any

from fem_inpaint.api.encoded import Encoded
from fem_inpaint.bitstream.frame import MAGIC
from fem_inpaint.cli.session import Report, Session
from fem_inpaint.fields.format import summary

_NAMES = {"white": "white noise", "camera": "camera noise", "poisson": "photon noise"}


def run(args: Namespace, session: Session) -> Report:
    facts = session.on_root(lambda: describe(Encoded.load(args.file)))
    return facts, "\n".join(f"{key}: {value}" for key, value in facts.items() if value is not None)


def run_on_fields(args: Namespace, session: Session) -> Report:
    facts = session.on_root(lambda: summary.describe(summary.checked_index(Path(args.file))))
    lines = [
        f"{key}: {value}" for key, value in facts.items() if key != "fields" and value is not None
    ]
    for field in facts["fields"]:
        times = field["times"]
        when = f" from t = {min(times):g} to {max(times):g}" if times else ""
        bound = "max error {max_error:g}" if field["max_error"] else "exact"
        bound = "kept on a mask" if field["max_error"] is None else bound
        line = "field {name!r}: {nodes} x {components} {type}, {on}, {steps} step(s)"
        lines.append(f"{line}{when}, {bound}, {{bytes}} bytes".format(**field))
    return facts, "\n".join(lines)


def describe(encoded: Encoded) -> dict[str, Any]:
    payload, data, mesh = encoded.payload, encoded.to_bytes(), encoded.payload.mesh
    (height, width, channels), points = payload.shape, int(payload.mask.sum())
    volume = encoded.appearance.volume
    return {
        "version": data[len(MAGIC)],
        "width": width,
        "height": height // volume.slices if volume else height,
        **({"slices": volume.slices} if volume else {}),
        "channels": channels,
        "depth": encoded.depth,
        **encoded.sections.describe(),
        "method": encoded.method,
        "decoder": None,
        "time": None,
        "bits": None,
        **payload.describe(),
        "nodes": None if mesh is None else len(mesh.points),
        "points": points,
        "density": points / encoded.mask.size,
        "bytes": len(data),
        "ratio": math.prod(payload.shape) / len(data),
    }


def size_in_words(facts: dict[str, Any]) -> str:
    return "{method}, {points} points, {bytes} bytes, ratio {ratio:.1f}:1".format(**facts)


def noise_in_words(facts: dict[str, Any]) -> str:
    """A phrase for the noise that `facts` report as removed; empty if there was none."""
    parts = []
    if facts.get("impulses"):
        parts.append(f"impulses in {100 * facts['impulses']:.2g} % of the samples")
    if facts["sigma"]:
        parts.append(f"{_NAMES[facts['noise'].split('+')[-1]]} of sigma {facts['sigma']:.3g}")
    return " and ".join(parts)
