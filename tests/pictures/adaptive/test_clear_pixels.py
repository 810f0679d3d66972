"""Fully clear pixels stay clear in a lossy file."""

import math
from pathlib import Path

import numpy as np
import pytest
from reference import vertices as reference_vertices
from skimage import data

import fem_inpaint
from fem_inpaint import InputWarning, fem
from fem_inpaint.bitstream.binary import varint
from fem_inpaint.pictures.adaptive.clear_pixels import WithClearPixels
from fem_inpaint.runtime.errors import DamagedFileError

GOLDEN = Path(__file__).parents[2] / "golden/v3/with-clear-pixels.fpi"


def sticker(channels=4, softness=1.0):
    """A photograph in a star, whose edge is so many pixels wide."""
    y, x = np.mgrid[-24:24, -28:28]
    inside = 15 + 6 * np.cos(7 * np.arctan2(y, x)) - np.hypot(x, y)
    alpha = np.rint(255 * np.clip(inside / softness, 0, 1)).astype(np.uint8)
    return np.dstack([data.chelsea()[90:138, 140:196, : channels - 1], alpha])


def encode(image, **options):
    return fem_inpaint.encode(image, **{"effort": "fast", **options})


@pytest.mark.parametrize(
    ("image", "goal"),
    [
        (sticker(), {"quality": 20}),
        (sticker(2, 6), {"psnr": 30}),
        (sticker(4, 0.01), {"bytes": 200}),
        (sticker(2), {"bytes": 400, "effort": "normal", "method": "adaptive"}),
        (sticker(4, 4), {"bytes": 700, "units": True}),
    ],
)
def test_clear_pixels_stay_clear(image, goal):
    file, white = encode(image, **goal).to_bytes(), 255 if "units" in goal else 1
    result = fem_inpaint.decode(file) / white
    assert not result[image[..., -1] == 0, -1].any()
    assert goal.get("psnr", 20) <= fem_inpaint.compare(result, image).psnr < 50
    if "bytes" in goal:
        assert 0.9 * goal["bytes"] <= len(file) <= goal["bytes"]


def test_a_budget_without_room_for_them_warns():
    with pytest.warns(InputWarning, match="no room to keep clear pixels"):
        assert len(encode(sticker(), bytes=45).to_bytes()) <= 45


def test_the_mesh_and_the_function_are_those_of_the_lossy_layer():
    file = fem_inpaint.Encoded.from_bytes(encode(sticker(), quality=20).to_bytes())
    assert isinstance(file.payload, WithClearPixels)
    assert len(file.mesh.points) == file.mask.sum() == len(file.values)
    assert fem.decode_function(file).u.x.array.size == file.values.size


def test_a_stored_file_decodes_as_the_specification_says():
    file = fem_inpaint.Encoded.load(GOLDEN)
    lossy, (height, width, _) = file.payload.lossy, file.shape
    picture = np.array(reference_vertices.decode(lossy.packed, *file.shape))
    stream = reference_vertices.Decoder(file.payload.clear)
    for y, x in np.ndindex(height, width):
        if alpha := picture[y, x, -1]:
            around = [(y - 1, x - 1), (y - 1, x), (y - 1, x + 1), (y, x - 1)]
            near = sum(j >= 0 and 0 <= i < width and picture[j, i, -1] == 0 for j, i in around)
            if stream.adaptive((math.ceil(255 * alpha) + 1).bit_length(), int(near)):
                picture[y, x, -1] = 0
    assert np.array_equal(fem_inpaint.decode(file), picture)
    assert not picture[sticker()[:20, :28, -1] == 0, -1].any()


def test_an_impossible_payload_is_refused():
    good = fem_inpaint.Encoded.load(GOLDEN).payload
    for kind, shape in ((10, good.shape), (good.lossy.kind, (48, 56, 3))):
        with pytest.raises(DamagedFileError, match="clear pixels"):
            WithClearPixels.unpack(bytes([kind]) + varint(0) + good.lossy.packed, shape)
    with pytest.raises(DamagedFileError):
        WithClearPixels(good.lossy, good.clear + bytes(9)).reconstruct(None, None)
