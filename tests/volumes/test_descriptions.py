"""What describes a TIFF file goes through as it is. Pillow judges the outputs."""

import logging
import warnings

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageSequence
from processes import ROOT

from fem_inpaint import Encoded, InputError, InputWarning, compare, read_picture, write_image
from fem_inpaint.io.image.raster import library_errors

pytestmark = pytest.mark.filterwarnings("error::fem_inpaint.InputWarning", "ignore:.*is larger")

STACK = np.random.default_rng(0).integers(200, size=(2, 4, 6, 7), dtype=np.uint8)
PALETTE = np.arange(768, dtype=np.uint16).reshape(3, 256) * 80
CALIBRATION = {"unit": "mm", "spacing": 2, "cf": 0, "c0": -32768.0, "c1": 1.0, "xorigin": 8}


def seen_by_pillow(path):
    with Image.open(path) as file:
        tags = {code: file.tag_v2.get(code) for code in (262, 270, 282, 283, 296, 320, 50839)}
        return tags, [np.array(page).tolist() for page in ImageSequence.Iterator(file)]


def ome(path, samples, planes="<TiffData/>", root="", **keys):
    keys = {"SizeX": 7, "SizeY": 6, "SizeZ": 4, "SizeC": 2, "SizeT": 1} | keys
    attributes = " ".join(f'{name}="{value}"' for name, value in keys.items())
    text = (
        f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" {root}>'
        f'<Image ID="Image:0"><Pixels DimensionOrder="XYZCT" Type="uint8" {attributes}>'
        f'<Channel Name="DAPI"/>{planes}</Pixels></Image></OME>'
    )
    options = {"photometric": "minisblack", "description": text.encode(), "metadata": None}
    tifffile.imwrite(path, samples, **options)
    return path


def planes_in(name, uuid, channel, first=0):
    place = f'<UUID FileName="{name}">urn:uuid:{uuid}</UUID>'
    return f'<TiffData IFD="{first}" FirstC="{channel}" PlaneCount="4">{place}</TiffData>'


@pytest.mark.parametrize("seed", range(40))
def test_any_layout_comes_back(command, seed):
    random = np.random.default_rng(seed)
    kind, dtype = random.choice(["imagej", "ome", "plain"]), random.choice(["u1", "u2", "f4"])
    axes = [axis for axis in "TZC" if random.random() < 0.6]
    axes = "".join(random.permutation(axes) if kind == "ome" else axes)
    samples = random.integers(200, size=(*random.integers(2, 4, len(axes)), 6, 7)).astype(dtype)
    options = {"resolution": ((10, 3), (7, 2)), "photometric": "minisblack", "metadata": None}
    if kind == "imagej":
        keys = {"axes": f"{axes}YX", "finterval": 30, "Info": "a remark", **CALIBRATION}
        options |= {"imagej": True, "metadata": keys, "byteorder": random.choice(["<", ">"])}
    elif kind == "ome":
        options |= {"ome": True, "metadata": {"axes": f"{axes}YX", "PhysicalSizeX": 0.3}}
    else:
        options |= {"resolutionunit": random.choice([1, 2, 3])}
    if dtype == "u1" and (axes or kind == "imagej"):
        options |= {"photometric": "palette", "colormap": PALETTE}
    elif dtype == "u1":
        options |= {"photometric": "miniswhite"}
    tifffile.imwrite("a.tif", samples, **options)
    picture = read_picture("a.tif", units=True, volume=bool(axes))
    if seed % 4:
        write_image("b.tif", picture.array, like=picture)
    else:
        command("encode", "a.tif", "a.fpi", "--max-error", 0, *["--volume"] * bool(axes))
        command("decode", "a.fpi", "b.tif")
    tags, pages = seen_by_pillow("b.tif")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Overlapping tag data")  # Its pages share one palette.
        wanted, expected = seen_by_pillow("a.tif")
    assert (wanted[320] is not None) == ("colormap" in options)
    assert tags == wanted
    if dtype != "f4" or options.get("byteorder") != ">":  # Pillow swaps those twice if deflated.
        assert pages == expected


@pytest.mark.parametrize("dtype", ["u2", "f4"])
@pytest.mark.parametrize("samples", [STACK, STACK[0, 0]])
def test_imagej_gives_grey_samples_a_palette_too(tmp_path, samples, dtype):
    palette = (320, "H", 768, PALETTE.ravel().tolist(), True)
    tifffile.imwrite(tmp_path / "a.tif", samples.astype(dtype), imagej=True, extratags=[palette])
    picture = read_picture(tmp_path / "a.tif", units=True, volume=samples.ndim > 2)
    write_image(tmp_path / "b.tif", picture)
    assert seen_by_pillow(tmp_path / "b.tif") == seen_by_pillow(tmp_path / "a.tif")


def test_a_description_that_no_longer_fits_is_named(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK, imagej=True, metadata=CALIBRATION)
    picture = read_picture(tmp_path / "a.tif", volume=True)
    with pytest.warns(InputWarning, match="ImageJ's description is of other samples"):
        write_image(tmp_path / "b.tif", picture.array[:, :3], like=picture)
    assert "c0" not in seen_by_pillow(tmp_path / "b.tif")[0][270]
    with pytest.warns(InputWarning, match="no place for ImageJ's description"):
        write_image(tmp_path / "b.nii", picture)


def test_what_imagej_writes_into_any_file_is_not_missed(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK[0, 0], imagej=True, metadata={"min": 0, "max": 9})
    write_image(tmp_path / "b.png", read_picture(tmp_path / "a.tif"))
    write_image(tmp_path / "a.tif", STACK[0], volume=(3, 2, 1))
    write_image(tmp_path / "b.nii", read_picture(tmp_path / "a.tif", volume=True))
    tifffile.imwrite(tmp_path / "a.tif", STACK[0, 0], imagej=True, metadata={"unit": "um"})
    with pytest.warns(InputWarning, match="no place for ImageJ's description"):
        write_image(tmp_path / "b.png", read_picture(tmp_path / "a.tif"))


def test_no_negative_is_written_in_silence(tmp_path):
    source, output = tmp_path / "a.tif", tmp_path / "b.png"
    tifffile.imwrite(source, STACK[0, 0], photometric="miniswhite")
    with pytest.warns(InputWarning, match="0 is white"):
        write_image(output, read_picture(source, units=True))
    write_image(output, read_picture(source))
    assert np.array_equal(Image.open(output), 255 - STACK[0, 0])
    tifffile.imwrite(source, STACK[0, 0] > 99, photometric="miniswhite")
    write_image(output, read_picture(source, units=True))
    assert np.array_equal(Image.open(output), STACK[0, 0] <= 99)
    tifffile.imwrite(source, STACK[0] > 99, photometric="miniswhite")
    write_image(tmp_path / "b.tif", read_picture(source, volume=True))
    assert seen_by_pillow(tmp_path / "b.tif")[0][262] == 0


def test_a_stack_keeps_its_colour_profile(command):
    profile = imagecodecs.cms_profile("adobergb")
    tifffile.imwrite("a.tif", STACK[..., :3], photometric="rgb", iccprofile=profile)
    command("encode", "a.tif", "a.fpi", "--max-error", 0, "--volume")
    command("decode", "a.fpi", "b.tif")
    with Image.open("b.tif") as file:
        assert file.info["icc_profile"] == profile


def test_what_a_library_warns_of_is_passed_on(tmp_path):
    directory_cut_short = b"Exif\0\0II*\0\x08\0\0\0\x05\0"
    Image.fromarray(STACK[0, 0]).save(tmp_path / "a.jpg", exif=directory_cut_short)
    with pytest.warns(InputWarning, match=r"a\.jpg: Corrupt EXIF"):
        read_picture(tmp_path / "a.jpg")


@pytest.mark.parametrize("files", ["set", "no uuid", "renamed"])
def test_planes_that_are_listed_by_file(tmp_path, files):
    path = tmp_path / "a.ome.tif"
    if files == "set":
        planes = planes_in("a.ome.tif", 0, 0) + planes_in("c.ome.tif", 1, 1)
        ome(path, STACK[0], planes, 'UUID="urn:uuid:0"')
        ome(tmp_path / "c.ome.tif", STACK[1], planes, 'UUID="urn:uuid:1"')
    else:
        name = "old.ome.tif" if files == "renamed" else path.name
        ome(path, STACK[::-1], planes_in(name, 0, 0, first=4) + planes_in(name, 0, 1))
    picture = read_picture(path, volume=True)
    np.testing.assert_array_equal(picture.array, np.moveaxis(STACK, 0, 3))
    with pytest.warns(InputWarning, match="list of planes"):
        write_image(tmp_path / "b.tif", picture)
    tags, pages = seen_by_pillow(tmp_path / "b.tif")
    assert pages == STACK.reshape(8, 6, 7).tolist()
    assert '<Channel Name="DAPI"/><TiffData IFD="0" PlaneCount="8"/></Pixels>' in tags[270]
    if files == "set":
        (tmp_path / "c.ome.tif").unlink()
        with pytest.raises(InputError, match=r"c\.ome\.tif"):
            read_picture(path, volume=True)


@pytest.mark.parametrize("slices", [5, 200_000_000])
def test_missing_planes_are_refused_from_the_header(tmp_path, slices):
    with pytest.raises(InputError, match=f"{2 * slices} planes, but the file has 8"):
        read_picture(ome(tmp_path / "a.tif", STACK, SizeZ=slices), volume=True)


@pytest.mark.parametrize("unit", ["nm", "Å"])
def test_a_missing_spacing_is_that_of_the_columns_in_their_unit(tmp_path, unit):
    path = ome(tmp_path / "a.tif", STACK, PhysicalSizeX=4, PhysicalSizeXUnit=unit)
    picture = read_picture(path, volume=True)
    assert (picture.appearance.volume.spacing, picture.appearance.volume.unit) == ((4, 4, 4), unit)
    other = ome(tmp_path / "b.tif", STACK, PhysicalSizeX=5, PhysicalSizeXUnit=unit)
    with pytest.raises(InputError, match="different grids"):
        compare(picture, read_picture(other, volume=True))


@pytest.mark.parametrize("library", ["tifffile", "imagecodecs", "PIL.Image", "nibabel.global"])
def test_what_a_library_logs_is_an_error(library):
    with library_errors("PNG"):
        logging.getLogger(library).warning("PNG warning: iCCP: known incorrect sRGB profile")
    with pytest.raises(InputError, match="something new"), library_errors("PNG"):
        logging.getLogger(library).warning("something new")


def test_the_stored_file_keeps_its_description(command):
    stored = ROOT / "tests/golden/v3/volume-description.fpi"
    description = Encoded.load(stored).appearance.description
    assert (description.axes, description.sides) == ("ZCYX", STACK.shape)
    command("decode", stored, "b.tif")
    tags, pages = seen_by_pillow("b.tif")
    assert pages == STACK.reshape(8, 6, 7).tolist()
    assert "c0=-32768.0" in tags[270]
