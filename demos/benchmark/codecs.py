"""Benchmarks against AVIF and JPEG 2000. Each yields (work, baseline, result)."""

import io
from collections.abc import Iterator
from functools import partial

import numpy as np
from PIL import Image

import fem_inpaint
from demos.benchmark.measure import Bench, Row, command, timed
from demos.quality.curves import AVIF

_KODAK = 512, 768


def _written(image: Image.Image, kind: str, **options: object) -> bytes:
    stream = io.BytesIO()
    image.save(stream, kind, **options)
    return stream.getvalue()


def _avif_quality(image: Image.Image, size: float) -> int:
    """The highest AVIF quality that fits in `size`."""
    fitting, too_large = 0, 101
    while too_large - fitting > 1:
        quality = (fitting + too_large) // 2
        fits = len(_written(image, "AVIF", quality=quality, **AVIF)) <= size
        fitting, too_large = (quality, too_large) if fits else (fitting, quality)
    return fitting


def default(bench: Bench) -> Iterator[Row]:
    return _against_avif(bench, [])


def adaptive_encode(bench: Bench) -> Iterator[Row]:
    return _against_avif(bench, ["--ratio", "80"], ["--ratio", "80", "--effort", "fast"])


def _against_avif(bench: Bench, *settings: list[str]) -> Iterator[Row]:
    """Whole commands, in units of the time T that AVIF takes within a running process."""
    upright = bench.photograph.shape[0] > bench.photograph.shape[1]
    path, file = bench.saved(*sorted(_KODAK, reverse=upright), colour=True), bench.folder / "a.fpi"
    image = Image.open(path).convert("RGB")
    quality = _avif_quality(image, 3 * image.width * image.height / 80)
    avif = timed(partial(_written, image, "AVIF", quality=quality, **AVIF))
    for options in settings:
        encode = command("encode", path, file, "--quiet", *options)
        ours, theirs, ratio = bench.compare(encode, avif)
        psnr = fem_inpaint.compare(fem_inpaint.decode(file.read_bytes()), np.asarray(image)).psnr
        times = f"{ratio.seconds:.1f} T ({ours.seconds:.1f} s, T = {theirs.seconds:.2f} s)"
        work = f"`{' '.join(['encode', *options])}`, 768 × 512"
        yield work, "Pillow's AVIF at 80:1", f"{times}, {psnr:.2f} dB"


def adaptive_decode(bench: Bench) -> Iterator[Row]:
    """From bytes to an array, within a running process."""
    pixels = bench.image(*_KODAK, colour=True)
    image = Image.fromarray(np.rint(255 * pixels).astype(np.uint8))
    for ratio in (40, 160):
        file = fem_inpaint.encode(pixels, ratio=ratio, effort="fast").to_bytes()
        peer = _written(image, "JPEG2000", irreversible=True, mct=1, quality_layers=[ratio])
        decoders = timed(partial(fem_inpaint.decode, file)), timed(partial(_opened, peer))
        for decoder in decoders:
            decoder()
        ours, theirs, times = bench.compare(*decoders)
        both = f"{1e3 * ours.seconds:.0f} ms against {1e3 * theirs.seconds:.0f} ms"
        work = f"Decoding an `adaptive` file, 768 × 512, {ratio}:1"
        yield work, "Pillow's JPEG 2000", f"{times.seconds:.1f}× the time ({both})"


def _opened(file: bytes) -> object:
    return np.asarray(Image.open(io.BytesIO(file)))
