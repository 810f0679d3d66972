"""Compiled loops never outlive their source, and a bad cache only costs time."""

import shutil

from processes import ROOT, run_python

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
