"""The second process of a first run compiles what is needed, and never gets in the way."""

import subprocess
import sys
import time
from contextlib import suppress

import pytest
from processes import run_python

from fem_inpaint.cli import understudy
from fem_inpaint.runtime.progress import compile_listeners, count_compilations

SIGNATURES = """
import gc, numba, skimage.data, fem_inpaint
from fem_inpaint.pictures.adaptive.texture.search.rehearsal import rehearse

rehearse()
loops = [x for x in gc.get_objects() if type(x) is numba.core.registry.CPUDispatcher]
rehearsed = {loop: loop.signatures for loop in loops if loop.signatures}
assert {"code_levels", "_code_tiles", "_quantise"} <= {loop.__name__ for loop in rehearsed}
for image in skimage.data.chelsea()[90:150, 140:210], skimage.data.brick()[:64, :64]:
    fem_inpaint.decode(fem_inpaint.encode(image, bytes=500, effort="fast").to_bytes())
assert rehearsed == {loop: loop.signatures for loop in rehearsed}
"""


@pytest.fixture
def started(monkeypatch):
    """The processes that start, on a machine with two cores."""
    processes, start = [], subprocess.Popen

    def recorded(*arguments, **options):
        processes.append(start(*arguments, **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", recorded)
    monkeypatch.setattr(understudy, "_cores", lambda: 2)
    return processes


def compile_a_loop():
    count_compilations(1)
    count_compilations(-1)


def test_the_rehearsal_compiles_the_types_that_encoding_uses():
    run_python("-c", SIGNATURES)


def test_it_starts_with_the_first_compilation_and_ends_with_the_command(
    started, monkeypatch, tmp_path
):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    listeners = list(compile_listeners)
    rehearsal = "pictures.adaptive.texture.search.rehearsal:rehearse"
    with suppress(KeyboardInterrupt), understudy.understudy(rehearsal):
        assert not started
        compile_a_loop()
        compile_a_loop()
        (process,) = started
        while process.poll() is None and not any(tmp_path.rglob("*.lock")):
            time.sleep(0.05)
        raise KeyboardInterrupt
    assert process.returncode == 0
    assert any(tmp_path.rglob("*.lock"))
    assert not any(tmp_path.rglob("*code_levels*.nbc"))  # It did not go on to the last loop.
    assert compile_listeners == listeners


def test_its_failure_goes_unnoticed(started, capfd):
    with understudy.understudy("runtime.no_such_module:rehearse"):
        compile_a_loop()
        assert started[0].wait() == 1
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("lack", ["core", "memory", "python"])
def test_the_command_does_without_it(started, monkeypatch, lack):
    if lack == "core":
        monkeypatch.setattr(understudy, "_cores", lambda: 1)
    elif lack == "memory":
        monkeypatch.setenv("FEM_INPAINT_MAX_MEMORY", "500M")
    else:
        monkeypatch.setattr(sys, "executable", "/no/such/python")
    with understudy.understudy("pictures.adaptive.texture.search.rehearsal:rehearse"):
        compile_a_loop()
    assert not started
