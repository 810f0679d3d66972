"""`fem-inpaint info`."""

import math
from argparse import Namespace
from typing import Any

from fem_inpaint.api.encoded import Encoded
from fem_inpaint.bitstream.frame import MAGIC
from fem_inpaint.cli.session import Report, Session


def run(args: Namespace, session: Session) -> Report:
    facts = session.on_root(lambda: describe(Encoded.load(args.file)))
    return facts, "\n".join(f"{key}: {value}" for key, value in facts.items() if value is not None)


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
