"""What `encode` says about the size of its file."""

import meshio
import numpy as np
import pytest
from PIL import Image
from processes import run_command
from skimage import data

from fem_inpaint import InputWarning
from fem_inpaint.cli.destinations import warn_if_larger


def test_no_option_points_to_quality_and_a_larger_file_is_a_warning(tmp_path):
    Image.fromarray(data.chelsea()[64:128, 128:192]).save(tmp_path / "a.jpg", quality=20)
    plain = run_command("encode", "a.jpg", "a.fpi", "--effort=fast", cwd=tmp_path)
    assert plain.stdout.count("\n") == 1
    assert "--quality" in plain.stdout
    assert "warning: a.fpi is larger than its input" in plain.stderr

    better = run_command("encode", "a.jpg", "b.fpi", "--quality=0", "--effort=fast", cwd=tmp_path)
    assert "--quality" not in better.stdout
    assert "larger" not in better.stderr


def test_a_lossless_file_is_called_so_and_decodes_to_its_source(tmp_path):
    image = 255 * (np.random.default_rng(0).random((40, 60)) < 0.1).astype(np.uint8)
    Image.fromarray(image).save(tmp_path / "a.png")
    assert "lossless" in run_command("encode", "a.png", "a.fpi", "--ratio=4", cwd=tmp_path).stdout
    run_command("decode", "a.fpi", "b.png", cwd=tmp_path)
    assert np.array_equal(Image.open(tmp_path / "b.png"), image)


def test_the_input_of_a_result_file_includes_its_side_files(tmp_path):
    mesh = meshio.Mesh(np.eye(3), [("triangle", [[0, 1, 2]])], {"u": np.ones(3)})
    meshio.write(source := tmp_path / "a.xdmf", mesh)
    size, output = sum(path.stat().st_size for path in tmp_path.iterdir()), tmp_path / "a.fpi"
    output.write_bytes(bytes(size + 1))
    with pytest.warns(InputWarning, match=f"{size + 1} bytes against {size}$"):
        warn_if_larger(output, source)
