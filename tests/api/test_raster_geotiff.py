"""Georeferencing survives every command."""

import warnings

import numpy as np
import pytest
import tifffile

from fem_inpaint import InputWarning, denoise, read_picture, write_image

Y, X = np.indices((20, 24))
HEIGHTS = (500 + 3 * X + 2 * Y).astype(np.float32)
SEA, LAKE = X + Y < 6, (abs(X - 12) < 3) & (abs(Y - 10) < 2)
TAGS = {
    33550: ("d", (30.0, 1 / 3, 0.0)),
    33922: ("d", (0.0, 0.0, 0.0, 500000.1, 4e6, 0.0)),
    34735: ("H", (1, 1, 0, 3, 1026, 34737, 8, 0, 2057, 34736, 1, 0, 3072, 0, 1, 32632)),
    34736: ("d", (6378137.0,)),
    34737: ("s", " Zürich|".encode()),
}
METADATA = '<GDALMetadata><Item name="SCALE" sample="0" role="scale">2</Item></GDALMetadata>'


def save(path, samples, *more, **options):
    tags = [(code, kind, len(x), x, True) for code, (kind, x) in TAGS.items()]
    tifffile.imwrite(path, samples, extratags=[*tags, *more], **options)


def georeferencing(path):
    with tifffile.TiffFile(path) as file:
        tags = file.pages[0].tags
        return {code: (tags[code].count, tags[code].value) for code in TAGS if code in tags}


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    "lines",
    [
        ["encode a.tif a.fpi --max-error 1 --effort fast", "decode a.fpi b.tif"],
        ["encode a.tif a.fpi --method h1-t --bytes 200", "decode a.fpi b.tif"],
        ["encode a.tif a.fpi --method h1-t --mask-out b.tif"],
        ["denoise a.tif b.tif --method linear"],
        ["inpaint a.tif mask.npy b.tif --units"],
        ["noise a.tif b.tif --sigma 0.1"],
    ],
    ids=["bound", "budget", "mask", "denoise", "inpaint", "noise"],
)
def test_the_tags_reach_the_output(command, lines, order):
    save("a.tif", HEIGHTS.astype(np.uint16), byteorder=order)
    np.save("mask.npy", ~LAKE)
    for line in lines:
        command(*line.split())
    assert georeferencing("b.tif") == georeferencing("a.tif")
    assert len(georeferencing("b.tif")) == len(TAGS)


@pytest.mark.parametrize("nodata", [-9999, np.nan])
def test_a_survey_keeps_its_sea_and_its_scale(command, nodata):
    tags = [(42113, "s", 0, str(nodata), True), (42112, "s", 0, METADATA, True)]
    save("a.tif", np.where(SEA | LAKE, np.float32(nodata), HEIGHTS), *tags)
    assert command("inpaint", "a.tif", "b.tif", "--units", "--enclosed")["filled"] == LAKE.sum()
    with tifffile.TiffFile("b.tif") as file:
        np.testing.assert_allclose(file.asarray(), np.where(SEA, nodata, HEIGHTS))
        assert file.pages[0].tags[42113].value == str(nodata)
        assert file.pages[0].tags[42112].value == METADATA


def test_rows_stay_where_the_coordinates_put_them(tmp_path):
    save(tmp_path / "a.tif", HEIGHTS, (274, "H", 1, 6, True))
    picture = read_picture(tmp_path / "a.tif", units=True)
    assert np.array_equal(picture.array, HEIGHTS)
    write_image(tmp_path / "b.tif", denoise(picture, "linear"), like=picture)
    assert georeferencing(tmp_path / "b.tif") == georeferencing(tmp_path / "a.tif")


@pytest.mark.parametrize("name", ["b.png", "b.npy", "b.vtu"])
def test_an_output_without_a_place_for_it_says_so(command, name):
    save("a.tif", HEIGHTS.astype(np.uint16))
    command("encode", "a.tif", "a.fpi", "--method", "h1-t")
    with warnings.catch_warnings(action="always", category=InputWarning):
        command("decode", "a.fpi", name)
    assert "no place for the georeferencing" in command.warned


def test_the_classes_of_a_map_stay_classes(command):
    classes, palette = (X // 5).astype(np.uint8), np.arange(3 * 256, dtype=np.uint16).reshape(3, -1)
    save("a.tif", classes, (42113, "s", 0, "0", True), colormap=palette)
    assert command("encode", "a.tif", "a.fpi", "--max-error", 0)["gaps"] == (classes == 0).sum()
    command("decode", "a.fpi", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert np.array_equal(file.asarray(), classes)
        assert np.array_equal(file.pages[0].colormap, palette)
    assert read_picture("a.tif").pixels.shape[2] == 3
