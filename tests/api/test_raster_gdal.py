"""GeoTIFF as GDAL writes and reads it."""

import numpy as np
import pytest
import tifffile

from fem_inpaint import InputError, compare, inpaint, read_picture, search, write_image
from fem_inpaint.io.image.formats import tiff
from fem_inpaint.io.image.world import world_affine

rasterio = pytest.importorskip("rasterio")
Affine = rasterio.Affine

Y, X = np.indices((40, 48))
RAMP = 20 + 2 * X + 3 * Y
NORTH_UP = Affine(30, 0, 500000, 0, -30, 4000000)


def save(path, bands, transform=NORTH_UP, crs=32632, attributes=(), **options):
    count, height, width = bands.shape
    layout = {"count": count, "height": height, "width": width, "dtype": bands.dtype}
    crs = f"EPSG:{crs}"
    with rasterio.open(path, "w", "GTiff", transform=transform, crs=crs, **layout, **options) as f:
        for name, value in dict(attributes).items():
            setattr(f, name, value)
        f.write(bands)
    return path


def seen_by_gdal(path):
    with rasterio.open(path) as file:
        facts = (file.transform, file.crs, str(file.nodata), file.scales, file.offsets)
        return file.read(), file.read_masks(), facts


def assert_same(found, expected, atol=0):
    (values, valid, facts), (wanted, known, stated) = seen_by_gdal(found), seen_by_gdal(expected)
    assert (values.dtype, facts) == (wanted.dtype, stated)
    np.testing.assert_array_equal(valid, known)
    np.testing.assert_allclose(values.astype(float), wanted, rtol=0, atol=atol)


def copy(source):
    write_image(output := source.with_name("b.tif"), read_picture(source, units=True, whole=True))
    return output


# GDAL takes the last of four bytes for alpha, and says which of two masks it has chosen.
@pytest.mark.filterwarnings("ignore:The dataset's nodata attribute is shadowing")
@pytest.mark.parametrize("seed", range(120))
def test_any_options(tmp_path, seed):
    choose = np.random.default_rng(seed).choice
    dtype = np.dtype(choose(["u1", "u2", "i2", "i4", "f4", "f8"]))
    bands = np.array([RAMP + band for band in range(choose([1, 2, 3, 4, 5]))]).astype(dtype)
    if dtype.kind == "f":
        nodata = choose([None, np.nan, -np.inf, -9999, float(np.finfo(dtype).min)])
    else:
        nodata = choose([None, 0, np.iinfo(dtype).max])
    if nodata is not None:
        bands[:, :16, : choose([0, 7, 48])] = nodata
        if dtype.kind == "f" and choose(2):
            bands[0, 20:25, 3:9] = nodata
    compress = choose(["none", "lzw", "deflate", "zstd", "packbits", "lerc", "lerc_zstd"])
    options = {"compress": compress, "interleave": choose(["pixel", "band"]), "blockysize": 16}
    options |= {"tiled": True, "blockxsize": 32} if choose(2) else {}
    options |= {"predictor": 2} if compress in ("lzw", "deflate") and choose(2) else {}
    options |= {"sparse_ok": choose(["yes", "no"]), "bigtiff": choose(["yes", "no"])}
    options |= {"endianness": "little" if "lerc" in compress else choose(["big", "little"])}
    source = save(tmp_path / "a.tif", bands, nodata=nodata, **options)
    assert_same(copy(source), source)


@pytest.mark.parametrize("interleave", ["pixel", "band"])
@pytest.mark.parametrize(
    ("count", "photometric"), [(2, "minisblack"), (3, "minisblack"), (3, "rgb"), (4, "rgb")]
)
def test_jpeg(tmp_path, count, photometric, interleave):
    bands = np.array([RAMP // (1 + band) for band in range(count)], np.uint8)
    options = {"compress": "jpeg", "photometric": photometric, "interleave": interleave}
    source = save(tmp_path / "a.tif", bands, blockysize=16, **options)
    assert_same(copy(source), source, atol=1)


def test_lerc_keeps_alpha_in_its_mask(tmp_path):
    bands = np.array([RAMP, RAMP // 2, RAMP // 3, 255 * (X > 9)], np.uint8)
    source = save(tmp_path / "a.tif", bands, compress="lerc", photometric="rgb", alpha="yes")
    assert_same(copy(source), source)


@pytest.mark.parametrize("values", [100, 256])
def test_a_mask_inside_the_file_gains_no_holes(command, values):
    bands = np.random.default_rng(0).integers(values, size=(3, *X.shape), dtype=np.uint8)
    with rasterio.open(save("a.tif", bands, photometric="rgb"), "r+") as file:
        file.write_mask(X > 4)
    command("encode", "a.tif", "a.fpi", "--max-error", 0, "--effort", "fast")
    command("decode", "a.fpi", "b.tif")
    found, valid, _ = seen_by_gdal("b.tif")
    np.testing.assert_array_equal(valid, seen_by_gdal("a.tif")[1])
    np.testing.assert_array_equal(found[:, X > 4], bands[:, X > 4])


def test_a_short_palette_and_its_classes_are_exact(command):
    colours = {index: (40 * index, 255 - index, 7, 255) for index in range(6)}
    with rasterio.open(save("a.tif", np.array([X // 9], np.uint8), nbits=4), "r+") as file:
        file.write_colormap(1, colours)
    command("encode", "a.tif", "a.fpi", "--max-error", 2, "--effort", "fast")
    command("decode", "a.fpi", "b.tif")
    assert_same("b.tif", "a.tif")
    with rasterio.open("b.tif") as file:
        assert colours.items() <= file.colormap(1).items()


def test_twelve_bits_keep_their_scale(command):
    calibration = {"scales": [0.1], "offsets": [-5]}
    save("a.tif", np.array([RAMP], np.uint16), nbits=12, attributes=calibration)
    command("noise", "a.tif", "b.tif", "--sigma", 1e-7)
    assert_same("b.tif", "a.tif")


def test_keep_gaps_fills_the_mask_and_leaves_the_sea(command):
    sea, stripes = X < 9, (Y % 8 == 4) & (X >= 9) & (X < 47)
    save("a.tif", np.where(sea | stripes, -9999, [3 * Y]).astype("f4"), nodata=-9999)
    save("whole.tif", np.where(sea, -9999, [3 * Y]).astype("f4"), nodata=-9999)
    save("mask.tif", np.array([~stripes], np.uint8))
    assert command("inpaint", "a.tif", "mask.tif", "b.tif", "--keep-gaps")["filled"] == 5 * 38
    assert_same("b.tif", "whole.tif", atol=1)
    with pytest.raises(InputError, match="needs a mask"):
        inpaint(np.where(sea, np.nan, RAMP), keep_gaps=True)


@pytest.mark.parametrize("kind", ["Area", "Point"])
@pytest.mark.parametrize("transform", [NORTH_UP, NORTH_UP @ Affine.rotation(20)])
def test_the_affine_gives_the_centres_of_pixels(tmp_path, transform, kind):
    with rasterio.open(save(tmp_path / "a.tif", np.array([RAMP], "u1"), transform), "r+") as file:
        file.update_tags(AREA_OR_POINT=kind)
    with rasterio.open(tmp_path / "a.tif") as file:
        affine = world_affine(read_picture(file.name).appearance)
        np.testing.assert_allclose((affine @ [7, 31, 1])[:2], file.xy(7, 31), rtol=0, atol=1e-6)


def test_two_rasters_are_reoriented_or_refused(command):
    bands = np.array([RAMP], np.uint8)
    image = read_picture(save("a.tif", bands))
    south_up = NORTH_UP @ Affine(1, 0, 0, 0, -1, 40)
    assert compare(read_picture(save("b.tif", bands[:, ::-1], south_up)), image).l2 == 0
    for other in {"transform": NORTH_UP @ Affine.translation(0.5, 0)}, {"crs": 32633}:
        save("b.tif", bands, **other)
        for words in ["compare", "a.tif", "b.tif"], ["inpaint", "a.tif", "b.tif", "c.tif"]:
            with pytest.raises(InputError, match="different grids"):
                command(*words)
        with pytest.raises(InputError, match="different grids"):
            search(image, read_picture("b.tif"), "l2-inc-t")


def test_a_large_output_is_bigtiff(tmp_path, monkeypatch):
    monkeypatch.setattr(tiff, "BIGTIFF_BYTES", RAMP.size - 1)
    source = save(tmp_path / "a.tif", np.array([RAMP], np.uint8))
    assert copy(source).read_bytes().startswith(b"II+")
    assert_same(tmp_path / "b.tif", source)


@pytest.mark.parametrize("volume", [False, True])
@pytest.mark.parametrize(
    ("tag", "value", "name"), [(259, 33003, "APERIO"), (259, 32809, "THUNDER"), (262, 8, "CIELAB")]
)
def test_what_is_not_understood_is_named(tmp_path, tag, value, name, volume):
    with tifffile.TiffFile(save(tmp_path / "a.tif", np.array([RAMP] * 3, "u1")), mode="r+") as file:
        file.pages[0].tags[tag].overwrite(value)
    with pytest.raises(InputError, match=name):
        read_picture(tmp_path / "a.tif", volume=volume)
