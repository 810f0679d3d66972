"""Volumes in other programs' formats, written and read back by those programs' libraries."""

import gzip

import nibabel
import numpy as np
import pytest
import tifffile
from sample_volumes import blobs

from fem_inpaint import InputError, InputWarning, read_image, read_picture, write_image

STACK = (blobs(5, 6, 7) * 255).astype(np.uint8)
OBLIQUE = np.array([[0, 0, -3.0, 10], [0.8, 0.6, 0, -20], [-0.6, 0.8, 0, 5], [0, 0, 0, 1]])


def volume_of(path):
    return read_picture(path, volume=True).appearance.volume


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "i4", "f4", "f8"])
@pytest.mark.parametrize(
    "shape", [(5, 6, 7), (3, 6, 3), (1, 4, 1), (5, 6, 1), (5, 1, 6), (4, 5, 6, 2), (4, 5, 6, 3)]
)
@pytest.mark.parametrize("name", ["a.tif", "a.nii.gz"])
def test_values_type_and_spacing_come_back(tmp_path, name, shape, dtype):
    array = np.random.default_rng(0).integers(100, size=shape).astype(dtype)
    write_image(tmp_path / name, array, volume=(2.5, 0.25, 0.5))
    found = read_image(tmp_path / name, volume=True)
    np.testing.assert_array_equal(found, array, strict=True)
    assert volume_of(tmp_path / name).spacing == (2.5, 0.25, 0.5)


@pytest.mark.parametrize(
    ("options", "spacing", "unit"),
    [
        ({}, (1, 1, 1), ""),
        ({"metadata": None}, (1, 1, 1), ""),
        ({"imagej": True}, (1, 1, 1), ""),
        ({"metadata": None, "resolution": (4, 4), "resolutionunit": 3}, (0.25, 0.25, 0.25), "cm"),
        ({"volumetric": True, "tile": (16, 16, 16)}, (1, 1, 1), ""),
        (
            {"imagej": True, "truncate": True, "resolution": (4, 2),
             "metadata": {"axes": "ZYX", "spacing": 3, "unit": "micron"}},
            (3, 0.5, 0.25), "um",
        ),
        (
            {"ome": True,
             "metadata": {"axes": "ZYX", "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5,
                          "PhysicalSizeZ": 2000, "PhysicalSizeZUnit": "nm"}},
            (2, 0.5, 0.25), "um",
        ),
    ],
)  # fmt: skip
def test_stacks_however_saved(tmp_path, options, spacing, unit):
    tifffile.imwrite(path := tmp_path / "a.tif", STACK, **options)
    np.testing.assert_array_equal(read_image(path, volume=True), STACK)
    assert (volume_of(path).spacing, volume_of(path).unit) == (pytest.approx(spacing), unit)


def test_pages_written_one_by_one_and_channels(tmp_path):
    for page in STACK:
        tifffile.imwrite(tmp_path / "a.tif", page, append=True)
    np.testing.assert_array_equal(read_image(tmp_path / "a.tif", volume=True), STACK)
    both = np.stack([STACK, ~STACK], axis=1)
    tifffile.imwrite(tmp_path / "b.tif", both, imagej=True, metadata={"axes": "ZCYX"})
    found = read_image(tmp_path / "b.tif", volume=True)
    np.testing.assert_array_equal(found, np.moveaxis(both, 1, 3))
    tifffile.imwrite(tmp_path / "a.tif", STACK[0, :3], append=True)
    with pytest.warns(InputWarning, match="pages that differ"):
        read_image(tmp_path / "a.tif", volume=True)


def test_without_the_flag_the_messages_name_it(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK)
    with pytest.warns(InputWarning, match="--volume"):
        assert read_image(tmp_path / "a.tif").shape == STACK.shape[1:]
    np.save(tmp_path / "a.npy", np.zeros((5, 40, 40)))
    with pytest.raises(InputError, match="--volume"):
        read_image(tmp_path / "a.npy")


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize("scale", [(1, 0), (1, -1024), (0.37, 2.5)])
def test_nifti_keeps_its_header_and_its_samples(tmp_path, kind, scale):
    image = kind(STACK.astype(">i2"), OBLIQUE, kind.header_class(endianness=">"), dtype=">i2")
    image.header.set_slope_inter(*scale)
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"a remark"))
    image.to_filename(tmp_path / "a.nii")
    picture, before = read_picture(tmp_path / "a.nii"), nibabel.load(tmp_path / "a.nii")
    np.testing.assert_array_equal(picture.array, before.get_fdata())
    write_image(tmp_path / "b.nii.gz", picture.array, like=picture)
    assert (
        gzip.decompress((tmp_path / "b.nii.gz").read_bytes()) == (tmp_path / "a.nii").read_bytes()
    )
    with pytest.warns(InputWarning, match="orientation"):
        write_image(tmp_path / "b.tif", picture)


def test_vtk_finds_each_value_at_its_place(tmp_path):
    vtk = pytest.importorskip("vtkmodules.vtkIOXML")
    nibabel.Nifti1Image(STACK, OBLIQUE).to_filename(tmp_path / "a.nii")
    write_image(tmp_path / "nifti.vti", read_picture(tmp_path / "a.nii"))
    write_image(tmp_path / "array.vti", STACK, volume=(3, 2, 0.5))
    for name, place in ("nifti", OBLIQUE[:3] @ [4, 2, 5, 1]), ("array", [2.5, 4, 12]):
        reader = vtk.vtkXMLImageDataReader()
        reader.SetFileName(tmp_path / f"{name}.vti")
        reader.Update()
        grid = reader.GetOutput()
        point = grid.FindPoint(*place)
        np.testing.assert_allclose(grid.GetPoint(point), place, atol=1e-5)
        assert grid.GetPointData().GetScalars().GetValue(point) == STACK[4, 2, 5]


@pytest.mark.parametrize("name", ["a.tif", "plain.tif", "a.nii", "a.nii.gz", "a.npy"])
def test_a_truncated_file_is_refused(tmp_path, name):
    stack, path = (
        np.random.default_rng(0).integers(256, size=(6, 20, 20), dtype="u1"),
        tmp_path / name,
    )
    write_image(path, stack, volume=True)
    if name == "plain.tif":
        tifffile.imwrite(path, stack, metadata=None, compression="zlib")
    data = path.read_bytes()
    for size in range(20, len(data) - 30, 97):
        path.write_bytes(data[:size])
        with pytest.raises(InputError):
            read_image(path, volume=True)


def test_a_volume_too_large_is_refused_from_its_header(tmp_path, monkeypatch):
    monkeypatch.setenv("FEM_INPAINT_MAX_MEMORY", "1G")
    header, shape = nibabel.Nifti1Header(), (500, 500, 500)
    header.set_data_shape(shape)
    with (tmp_path / "a.nii").open("wb") as stream:
        header.write_to(stream)
    with (tmp_path / "a.npy").open("wb") as stream:
        keys = {"descr": "|u1", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(stream, keys)
    tifffile.imwrite(tmp_path / "a.tif", shape=shape, dtype="u1")  # A sparse file.
    for name in "a.nii", "a.npy", "a.tif":
        with pytest.raises(InputError, match=r"500×500×500 voxels needs about 4\.0 GB"):
            read_picture(tmp_path / name, volume=True)
