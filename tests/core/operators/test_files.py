"""Encoding for an operator, and decoding on several ranks."""

import pickle
import zlib
from pathlib import Path

import numpy as np
import pytest
from processes import run_python
from reference import fill
from sample_pictures import photograph

from demos.studies import operator_orders
from demos.studies.domains import unstructured
from demos.studies.report import column, order
from fem_inpaint import DamagedFileError, Encoded, compare, decode, encode, read_image, write_image
from fem_inpaint.cli.main import main

GOLDEN = Path(__file__).parents[2] / "golden" / "v2"
IMAGE = photograph(36, 40)
named = pytest.mark.parametrize("name", ["biharmonic", "eed"])


def error(encoded):
    return compare(decode(encoded.to_bytes()), IMAGE).mse


@pytest.mark.long
@named
def test_each_optimisation_helps(name):
    plain, tonal = (encode(IMAGE, "h1-h", operator=name, tonal=x) for x in (False, True))
    refined = encode(IMAGE, operator=name, effort="fast", sigma=0)
    assert refined.mask.sum() == plain.mask.sum()
    assert error(refined) < 0.7 * error(tonal) < 0.7**2 * error(plain)


@named
def test_the_search_copes_with_flat_images_and_extreme_counts(name):
    options = {"operator": name, "effort": "fast", "sigma": 0}
    for image, density in [(np.full((5, 6), 9, "u1"), 0.2), (IMAGE[:5, :6], 1)]:
        np.testing.assert_allclose(decode(encode(image, density=density, **options)), image / 255)
    lone = decode(encode(IMAGE[:5, :6], density=1 / 30, **options))
    np.testing.assert_allclose(lone, IMAGE[:5, :6].mean() / 255, atol=1 / 255)


@named
def test_only_new_operators_need_version_2(name):
    assert encode(IMAGE, "h1-h", operator="laplace").to_bytes() == encode(IMAGE, "h1-h").to_bytes()
    data = bytearray((GOLDEN / f"{name}-pixels.fpi").read_bytes()[:-4])
    assert data[4] == 2
    data[4] = 1
    with pytest.raises(DamagedFileError, match="version"):
        decode(data + zlib.crc32(data).to_bytes(4, "little"))


@named
def test_stored_files_meet_the_specification(name):
    kept = Encoded.load(GOLDEN / f"{name}-pixels.fpi").payload
    mask, values = kept.mask.ravel(), np.zeros((kept.mask.size, kept.shape[2]))
    values[mask] = kept.values
    rules = fill.on_squares(*kept.shape[:2])
    u = getattr(fill, name)(rules, mask, values, **kept.equation.parameters).clip(0, 1)
    np.testing.assert_allclose(
        np.load(GOLDEN / f"{name}-pixels.npy").reshape(u.shape), u, atol=1e-6
    )


def test_the_commands(tmp_path, capsys):
    image, mask, file, a, b = (
        str(tmp_path / x) for x in ["i.png", "m.png", "f.fpi", "a.png", "b.png"]
    )
    write_image(image, IMAGE)
    options = ["--operator", "biharmonic", "--quiet"]
    assert not main(["encode", image, file, "--method", "h1-h", "--mask-out", mask, *options])
    assert not main(["decode", file, a, "--quiet"]) | main(["inpaint", image, mask, b, *options])
    np.testing.assert_array_equal(read_image(a), read_image(b))
    assert not main(["info", file])
    assert "decoder: biharmonic" in capsys.readouterr().out


def test_on_a_mesh():
    laplace, *others = (
        encode(IMAGE, "h1-h", density=0.3, mesh=unstructured(16), operator=name, tonal=True)
        for name in ("laplace", "biharmonic", "eed")
    )
    assert all(error(encoded) < error(laplace) for encoded in others)


def test_orders_of_convergence():
    table = operator_orders.measure(sizes=(16, 32, 64))
    for operator, mesh in {(row["operator"], row["mesh"]) for row in table}:
        h, errors = (column(table, key, operator=operator, mesh=mesh) for key in ("h", "L2"))
        irregular = (operator, mesh) == ("biharmonic", "unstructured")
        assert order(h, errors) > (1 if irregular else 1.9)


def results_on(ranks):
    done = run_python("-m", "mpi4py", Path(__file__).with_name("on_ranks.py"), ranks=ranks)
    assert done.stderr == ""
    return pickle.loads(bytes.fromhex(done.stdout))


@pytest.mark.long
def test_three_ranks_agree_with_one_and_all_get_the_errors():
    one, three = results_on(1), results_on(3)
    for key, result in one["same"].items():
        np.testing.assert_allclose(three["same"][key], result, atol=1e-5, err_msg=key)
    for files in zip(one["refined"], three["refined"], strict=True):  # These follow the partition.
        alone, shared = (compare(decode(data), photograph(14, 20)).psnr for data in files)
        assert shared > alone - 2
    for messages in three["errors"]:
        for message, words in zip(messages, ["square", "finite", "converge", "mask"], strict=True):
            assert words in message
