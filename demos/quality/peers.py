"""Standard codecs through Pillow, each with the settings that do best within a file size."""

import io
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from PIL import Image, features

from fem_inpaint.runtime.arrays import Floats

Options = dict[str, Any]


@dataclass(frozen=True)
class Peer:
    format: str
    feature: str
    """Pillow's name for the library that it needs."""
    variants: Callable[[bool], Iterator[Options]]
    """The settings worth trying on a colour image, or on a grey one."""
    setting: Callable[[int, float], Options]
    """The setting for a quality from 0 to 100, given the raw size over the budget."""


def _grid(**choices: list[Any]) -> Iterator[Options]:
    for values in itertools.product(*choices.values()):
        yield dict(zip(choices, values, strict=True))


def _jpeg(colour: bool) -> Iterator[Options]:
    return _grid(optimize=[True], progressive=[False, True], subsampling=[0, 2] if colour else [0])


def _jpeg_2000(colour: bool) -> Iterator[Options]:
    # A raw codestream with the shortest comment: the least overhead that Pillow can write.
    fixed = {"irreversible": True, "no_jp2": True, "mct": int(colour), "comment": " "}
    varied = _grid(num_resolutions=[4, 5, 6], codeblock_size=[(64, 64), (32, 32)])
    return ({**fixed, **options} for options in varied)


def _avif(colour: bool) -> Iterator[Options]:
    subsampling = ["4:2:0", "4:4:4"] if colour else ["4:0:0"]
    return _grid(speed=[1], subsampling=subsampling, advanced=[{"tune": "psnr"}], max_threads=[1])


def _quality(quality: int, ratio: float) -> Options:
    return {"quality": quality}


def _rate(quality: int, ratio: float) -> Options:
    return {"quality_layers": [ratio * 1.003 ** (50 - quality)]}


PEERS = {
    "JPEG": Peer("JPEG", "jpg", _jpeg, _quality),
    "JPEG 2000": Peer("JPEG2000", "jpg_2000", _jpeg_2000, _rate),
    "WebP": Peer("WEBP", "webp", lambda colour: _grid(method=[6]), _quality),
    "AVIF": Peer("AVIF", "avif", _avif, _quality),
}


def available() -> list[str]:
    """The peers that this Pillow can write."""
    return [name for name, peer in PEERS.items() if peer.feature in features.get_supported()]


def best_within(name: str, pixels: Floats, budget: int) -> tuple[int, Floats] | None:
    """The size and picture of the peer's closest file to `pixels` in `budget` bytes, if any."""
    peer, image = PEERS[name], Image.fromarray(np.rint(255 * pixels).astype(np.uint8))
    results = []
    for options in peer.variants(pixels.ndim == 3):
        write = cache(partial(_write, peer, image, options, pixels.size / budget))
        fitting, too_large = -1, 101
        while too_large - fitting > 1:
            quality = (fitting + too_large) // 2
            fits = len(write(quality)) <= budget
            fitting, too_large = (quality, too_large) if fits else (fitting, quality)
        if fitting >= 0:
            picture = Image.open(io.BytesIO(write(fitting))).convert(image.mode)
            results.append((len(write(fitting)), np.asarray(picture) / 255))
    return min(results, key=lambda result: np.mean((result[1] - pixels) ** 2), default=None)


def _write(peer: Peer, image: Image.Image, options: Options, ratio: float, quality: int) -> bytes:
    stream = io.BytesIO()
    image.save(stream, peer.format, **options, **peer.setting(quality, ratio))
    return stream.getvalue()
