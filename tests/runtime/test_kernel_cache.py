"""Compiled loops never outlive their source, and a bad cache only costs time."""

import shutil

import numpy as np
import pytest
from processes import ROOT, run_command, run_python

import fem_inpaint

FILES = {
    "helper.py": "from fem_inpaint.runtime.kernel import inlined\n"
    "@inlined\ndef answer():\n    return 41\n",
    "loop.py": "from fem_inpaint.helper import answer\n"
    "from fem_inpaint.runtime.kernel import kernel\n"
    "@kernel(_nrt=False)\ndef loop():\n    return answer()\n",
}
# Forgetting the modules stands in for a new process, at a fraction of the time.
SCRIPT = """
import pathlib, shutil, sys
sys.dont_write_bytecode = True
from numba.core import config

def run():
    for name in [name for name in sys.modules if name.startswith("fem_inpaint")]:
        del sys.modules[name]
    from fem_inpaint.loop import loop
    print(loop(), "cached" if loop.stats.cache_hits else "compiled")

run(); run()
helper = pathlib.Path("fem_inpaint/helper.py")
helper.write_text(helper.read_text().replace("41", "42"))
run()
for pattern, damage in [
    ("*.nbi", lambda data: data[:20]),
    ("*.nbc", lambda data: data[:20]),
    ("*.nbc", lambda data: data[:900] + bytes([data[900] ^ 1]) + data[901:]),
]:
    for path in pathlib.Path("cache").rglob(pattern):
        path.write_bytes(damage(path.read_bytes()))
    run()
run()
for path in pathlib.Path("cache").rglob("*.nb?"):  # Even root cannot write to these.
    path.unlink(); path.mkdir()
run()
"""


def test_the_cache_follows_helpers_and_survives_damage(tmp_path):
    package, junk = tmp_path / "fem_inpaint", shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "fem_inpaint" / "runtime", package / "runtime", ignore=junk)
    for name, text in {"__init__.py": "", **FILES}.items():
        (package / name).write_text(text)
    environment = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    lines = run_python("-c", SCRIPT, cwd=tmp_path, env=environment).stdout.splitlines()
    assert lines == ["41 compiled", "41 cached", *["42 compiled"] * 4, "42 cached", "42 compiled"]


CHANGED_NUMBA = """
import sys, numba.core.cpu, numpy
{change}
from loop import total
print(total(numpy.arange(4)), type(total._cache).__name__, len(total.stats.cache_hits))
"""
LOOP = """
from fem_inpaint.runtime.kernel import inlined, kernel
@inlined
def square(x):
    return x * x
@kernel(_nrt=False)
def total(xs):
    return square(xs[2]) + square(xs[3])
"""


@pytest.mark.parametrize(
    ("change", "cache"),
    [
        ("sys.modules['fem_inpaint.runtime.kernel_cache'] = None", "FunctionCache"),
        ("numba.core.runtime.rtsys = object()", "FunctionCache"),
        ("del numba.core.cpu.CPUTargetOptions", "KernelCache"),
    ],
)
def test_the_public_interface_serves_if_a_private_one_has_changed(tmp_path, change, cache):
    (tmp_path / "loop.py").write_text(LOOP)
    for hits in (0, 1):
        done = run_python("-c", CHANGED_NUMBA.format(change=change), cwd=tmp_path)
        assert done.stdout.split() == ["13", cache, str(hits)]


def test_without_compilation_the_library_refuses_and_the_command_compiles_anyway(tmp_path):
    options = {"env": {"NUMBA_DISABLE_JIT": "1"}, "cwd": tmp_path}
    call = "import fem_inpaint, numpy; fem_inpaint.encode(numpy.eye(9), 'h1-t').save('a.fpi')"
    refused = run_python("-c", call, check=False, **options)
    assert "SetupError: fem-inpaint's loops are right only when compiled" in refused.stderr
    assert not list(tmp_path.iterdir())

    image = np.random.default_rng(0).random((12, 9))
    np.save(tmp_path / "a.npy", image)
    run_command("encode", "a.npy", "a.fpi", "--max-error", "0.1", "--effort", "fast", **options)
    assert abs(fem_inpaint.decode((tmp_path / "a.fpi").read_bytes()) - image).max() <= 0.1
