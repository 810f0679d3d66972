"""`--noise` as users meet it."""

import json

import numpy as np
import pytest
import skimage.data
from hypothesis import given
from hypothesis import strategies as st
from processes import run_python

from fem_inpaint import InputError, add_noise, decode, denoise, encode, write_image
from fem_inpaint.cli.main import main

CLEAN = skimage.data.astronaut()[40:136, 160:272] / 255


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_image("clean.png", CLEAN)

    def command(line):
        assert main(line.split()) == 0
        printed = capsys.readouterr()
        return json.loads(printed.out) if "--json" in line else printed.out + printed.err

    return command


@pytest.mark.parametrize(
    ("options", "kind"),
    [
        ("--sigma 0.08", "white"),
        ("--noise camera --sigma 0.06", "camera"),
        ("--noise poisson --peak 30 --read-noise 1", "poisson"),
        ("--noise impulse", "impulse"),
        ("--sigma 0.08 --impulses 0.03", "impulse+white"),
    ],
)
def test_each_kind_is_added_and_recognised(run, options, kind):
    before = run(f"noise clean.png noisy.png {options} --json")["psnr"]
    assert run("denoise noisy.png result.png --effort fast --json")["noise"] == kind
    assert run("compare result.png clean.png --json")["psnr"] > before + 2


def test_the_summary_says_what_was_found_or_what_to_try(run):
    assert "no noise to remove; if you see some, try --noise" in run("denoise clean.png a.png")
    run("noise clean.png noisy.png --noise impulse --impulses 0.2")
    summary = run("encode noisy.png a.fpi --density 0.01 --effort fast")
    assert "impulses in 2" in summary
    assert "camera noise of sigma 0.02" in run(
        "denoise clean.png b.png --noise camera --sigma 0.02 --effort fast"
    )


def test_encode_removes_the_kind_that_it_is_told():
    noisy = add_noise(CLEAN[:48, :48], noise="impulse")
    told, wrong = (
        np.abs(
            decode(encode(noisy, density=0.2, effort="fast", **options)) - CLEAN[:48, :48]
        ).mean()
        for options in ({"noise": "impulse"}, {"noise": "white"})
    )
    assert told < 0.7 * wrong


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.filterwarnings("ignore:the image is wholly transparent")
@given(
    st.tuples(st.integers(1, 40), st.integers(1, 40), st.integers(1, 4)),
    st.sampled_from(["auto", "white", "camera", "poisson", "impulse"]),
    st.sampled_from([None, 0.05]),
    st.sampled_from([0, 1, 3, 255]),
)
def test_any_kind_on_any_small_image(shape, noise, sigma, levels):
    image = np.random.default_rng(0).integers(0, levels + 1, shape) / max(levels, 1)
    result = np.atleast_3d(denoise(image, noise=noise, sigma=sigma, effort="fast"))
    assert result.shape == shape
    assert 0 <= result.min() <= result.max() <= 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"noise": "pink", "sigma": 0.1}, "one of white"),
        ({"noise": "camera"}, "needs a sigma"),
        ({"sigma": 0.1, "peak": 10}, "belong to poisson"),
        ({"noise": "poisson", "sigma": 0.1, "peak": 10}, "give one"),
        ({"noise": "poisson", "peak": 0}, "peak must be"),
        ({"noise": "impulse", "impulses": 10}, "from 0 to 1"),
    ],
)
def test_bad_noise_to_add(options, cause):
    with pytest.raises(InputError, match=cause):
        add_noise(CLEAN, **options)


def test_every_rank_gets_the_serial_result(tmp_path):
    noisy = [
        add_noise(CLEAN[:80, :24], 0.1),
        add_noise(CLEAN[:63, :63], 0.06, noise="camera"),
        add_noise(CLEAN[:48, :48, 0], noise="poisson", peak=20, impulses=0.05),
    ]
    kinds = ["white", "camera", "poisson"]
    serial = [denoise(f, noise=kind, effort="fast") for f, kind in zip(noisy, kinds, strict=True)]
    np.savez(tmp_path / "cases.npz", *noisy, *serial)
    script = """
import sys
import numpy as np
from fem_inpaint import denoise
arrays = list(np.load(sys.argv[1]).values())
for n, (kind, tolerance) in enumerate({"white": 0, "camera": 0, "poisson": 1e-4}.items()):
    result = denoise(arrays[n], noise=kind, effort="fast")
    assert np.abs(result - arrays[n + 3]).mean() <= tolerance, kind
"""
    run_python("-c", script, tmp_path / "cases.npz", ranks=3)
