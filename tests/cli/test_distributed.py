"""Commands in which each rank holds its own rows, against the library on one rank."""

import json
from pathlib import Path

import numpy as np
import pytest
from processes import run_python
from sample_pictures import photograph
from sample_volumes import blobs

import fem_inpaint
from fem_inpaint import read_image, write_image
from fem_inpaint.api import decoding


def sources():
    """For each name: an image and its options. Some have fewer rows than there are ranks."""
    colour, grey = photograph(23, 31, colour=True), photograph(23, 31)
    clear = np.dstack([colour, np.indices(grey.shape)[0] > 11])
    heights = (800 * np.float32(grey) / grey.max()).astype(np.float32)
    heights[:9, 4:20] = np.nan
    return {
        "colour.png": (colour, {}),
        "clear.png": (clear / [*[colour.max()] * 3, 1], {}),
        "scan.png": ((grey / grey.max() * np.arange(100, 2400, 100)[:, None]).astype("u2"), {}),
        "line.png": (grey[:1], {}),
        "heights.tif": (heights, {"units": True}),
        "stack.npy": (blobs(2, 9, 11), {"volume": True}),
    }


@pytest.mark.filterwarnings("ignore::fem_inpaint.InputWarning")
@pytest.mark.parametrize("ranks", [2, pytest.param(5, marks=pytest.mark.long)])
def test_ranks_write_what_the_library_gives(ranks, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    lines, masks = [], {}
    for name, (image, options) in sources().items():
        write_image(name, image, **options)
        flags, volume = "".join(f" --{option}" for option in options), "volume" in options
        masks[name] = np.random.default_rng(0).random(image.shape[: 2 + volume]) < 0.6
        np.save(f"mask-{name}.npy", masks[name])
        plot = " --plot {0}-sheet.png" * (name == "colour.png")
        lines += [
            f"encode {name} {{0}}-{name}.fpi --method l2-inc-t --batch 10{flags}{plot}",
            f"decode {{0}}-{name}.fpi {{0}}-decoded-{name}",
            f"inpaint {name} mask-{name}.npy {{0}}-filled-{name}{flags}{plot}",
        ]
    script, many = Path(__file__).with_name("on_ranks.py"), [x.format("many") for x in lines]
    printed = run_python("-m", "mpi4py", script, json.dumps(many), ranks=ranks).stdout.splitlines()

    for line, said in zip(lines, printed, strict=True):
        expected, facts = command(*line.format("one").split()), json.loads(said)
        for key in {"points", "density", "filled", "bytes", "psnr", "peak"} & expected.keys():
            assert facts[key] == pytest.approx(expected[key]), line
    for name, (_, options) in sources().items():
        picture = fem_inpaint.read_picture(name, **options)
        encoded = fem_inpaint.encode(picture, "l2-inc-t", batch=10, **options)
        assert Path(f"many-{name}.fpi").read_bytes() == encoded.to_bytes(), name
        filled = fem_inpaint.inpaint(picture, masks[name], **options)
        for work, exact in {"decoded": fem_inpaint.decode(encoded), "filled": filled}.items():
            step = 1e-5 * np.nanmax(exact) if options else 0.51 / (2**picture.depth - 1)
            written = read_image(f"many-{work}-{name}", **options)
            np.testing.assert_allclose(written, exact, rtol=0, atol=step, err_msg=name)


def test_a_large_image_is_decoded_to_within_a_level_but_an_array_exactly(command, monkeypatch):
    monkeypatch.setattr(decoding, "_EXACT_UP_TO", 100)
    encoded = fem_inpaint.encode(photograph(120, 150, colour=True), "h1-t", density=0.03)
    encoded.save("a.fpi")
    exact = fem_inpaint.decode(encoded)
    command("decode", "a.fpi", "a.png")
    command("decode", "a.fpi", "a.npy")
    assert np.abs(np.rint(255 * read_image("a.png")) - np.rint(255 * exact)).max() == 1
    assert np.array_equal(np.load("a.npy"), exact)


def test_opaque_alpha_stays_opaque_when_the_solve_stops_early(command, monkeypatch):
    monkeypatch.setattr(decoding, "_EXACT_UP_TO", 100)
    colour = photograph(60, 80, colour=True)
    opaque = np.dstack([colour / colour.max(), np.ones(colour.shape[:2])])
    fem_inpaint.encode(opaque, "h1-t", density=0.03).save("a.fpi")
    command("decode", "a.fpi", "a.bmp")  # It would refuse the least transparency.
    assert read_image("a.bmp").shape == colour.shape
