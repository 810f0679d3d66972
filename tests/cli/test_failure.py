"""Whatever goes wrong: one clear line, no hang, and the files as they were."""

import resource
import select
import signal
import subprocess

import numpy as np
import pytest
from processes import ENVIRONMENT, python_command, run_command, run_python
from sample_pictures import photograph

import fem_inpaint
from fem_inpaint.bitstream import frame

ENCODE = ["encode", "a.png", "old.fpi", "--method", "l2-inc-t", "--quiet"]


@pytest.fixture
def folder(tmp_path):
    """A folder that the test must leave exactly as it finds it."""
    folder = tmp_path / "files"
    folder.mkdir()
    fem_inpaint.write_image(folder / "a.png", photograph())
    fem_inpaint.write_image(folder / "black.png", np.zeros((24, 37)))
    data = fem_inpaint.encode(photograph(), "h1-t").to_bytes()
    huge = frame.Header((10**6, 10**6, 3), 8, 0, 0)
    for name, content in {
        "old.fpi": data,
        "cut.fpi": data[:-9],
        "huge.fpi": frame.wrap(huge, bytes(9)),
        "text.png": b"no image",
    }.items():
        (folder / name).write_bytes(content)
    (folder / "link.png").symlink_to("a.png")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    yield folder
    assert {path: path.is_file() and path.read_bytes() for path in folder.iterdir()} == before


def assert_refused(done, *words, alone=True):
    """Launchers may add a notice of their own, so under one only our lines are counted."""
    lines = [line for line in done.stderr.splitlines() if alone or "fem-inpaint" in line]
    lines = [line for line in lines if line.strip() and "compiling loops" not in line]
    assert (done.returncode, done.stdout, len(lines)) == (2, "", 1), done.stderr
    assert all(word in lines[0] for word in words), lines[0]
    assert "Traceback" not in done.stderr


BAD = [
    ("encode missing.png old.fpi", "missing.png"),
    ("encode text.png old.fpi", "text.png"),
    ("decode cut.fpi black.png", "cut.fpi: the file is damaged"),
    ("encode a.png old.fpi --density 1.5", "--density must be in (0, 1]"),
    ("encode a.png old.fpi --method h1-t --mesh missing.msh", "missing.msh"),
    ("encode a.png", "required"),
    ("encode a.png old.fpi --method h1-t --alpha 1", "does not use --alpha"),
    ("encode a.png old.fpi --density 0.00001", "rounds to none"),
    ("encode a.png old.fpi --bytes 5", "too small"),
    ("encode a.png nowhere/b.fpi", "nowhere/b.fpi: cannot write"),
    ("encode a.png black.png", "must end in .fpi"),
    ("encode a.png old.fpi --mask-out m.png --plot m.png", "same file as another output"),
    ("denoise a.png link.png", "same file as an input"),
    ("denoise a.png b.doc", "b.doc"),
    ("inpaint a.png black.png b.png", "black.png: the mask is empty"),
    ("info a.png", "a.png: not an .fpi file"),
    ("decode huge.fpi b.png", "FEM_INPAINT_MAX_PIXELS"),
]


@pytest.mark.parametrize(
    ("line", "cause", "ranks"), [(*case, None) for case in BAD] + [(*case, 2) for case in BAD[:6]]
)
def test_bad_input_gets_one_line_and_status_2(folder, line, cause, ranks):
    done = run_command(*line.split(), ranks=ranks, cwd=folder, check=False)
    assert_refused(done, cause, alone=ranks is None)


def test_a_solver_that_does_not_converge_ends_all_ranks(folder):
    environment = {"PETSC_OPTIONS": "-ksp_max_it 1"}
    done = run_command(*ENCODE, ranks=2, env=environment, cwd=folder, check=False)
    assert_refused(done, "did not converge", "PETSC_OPTIONS", alone=False)


def test_an_unknown_solver_is_named_as_the_users_option(folder):
    done = run_command(*ENCODE, env={"PETSC_OPTIONS": "-pc_type nonsense"}, cwd=folder, check=False)
    assert_refused(done, "PETSC_OPTIONS")


def test_a_crash_on_one_rank_ends_the_others(folder):
    script = f"""
import sys
from mpi4py import MPI
from fem_inpaint.cli import main
from fem_inpaint.core.operators.heat import HeatStep
main._AGREEMENT_SECONDS = 0.2
if MPI.COMM_WORLD.rank == 1:
    HeatStep.__call__ = lambda *_, **__: 1 / 0
sys.exit(main.main({ENCODE}))
"""
    done = run_python("-c", script, ranks=2, cwd=folder, check=False)
    assert done.returncode != 0
    assert "ZeroDivisionError" in done.stderr


def test_a_full_disk_leaves_the_old_output(folder):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))

    arguments = ["noise", "a.png", "black.png", "--sigma", 0.1]
    done = run_command(*arguments, cwd=folder, check=False, preexec_fn=fill_disk)
    assert_refused(done, "black.png: cannot write")


# The command, with a line on standard output once it has done, and recorded, a few steps.
ANNOUNCED = """
from fem_inpaint.cli import console
from fem_inpaint.cli import main

def progress(self, stage, fraction):
    if stage == "l2-insta-t" and fraction == 3 / 10**8:
        print("under way", flush=True)

console.Console.progress = progress
raise SystemExit(main.main())
"""


def stopped_midway(folder, ranks, stop):
    """Start an endless run, and call `stop` once it is under way."""
    options = ["--method", "l2-insta-t", "--steps", 10**8, "--series", "s.xdmf"]
    command = python_command("-c", ANNOUNCED, *ENCODE[:3], *options, ranks=ranks)
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    before = set(folder.iterdir())
    with subprocess.Popen(command, cwd=folder, env=ENVIRONMENT, text=True, **pipes) as process:
        try:
            assert select.select([process.stdout], [], [], 200)[0]
            assert process.stdout.readline().startswith("under way")
            assert set(folder.iterdir()) == before
            stop(process)
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    return process.returncode, errors


@pytest.mark.parametrize("ranks", [None, 2])
def test_ctrl_c_ends_a_long_run_and_leaves_nothing_behind(folder, ranks):
    status, errors = stopped_midway(folder, ranks, lambda run: run.send_signal(signal.SIGINT))
    assert status != 0
    assert "Traceback" not in errors
    assert ranks or "interrupted" in errors


def test_a_killed_run_leaves_nothing_behind(folder):
    assert stopped_midway(folder, None, subprocess.Popen.kill)[0] == -signal.SIGKILL


def test_a_missing_compiler_is_named(folder, tmp_path):
    environment = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "CC": "no-such-cc"}
    done = run_command(*ENCODE, ranks=2, env=environment, cwd=folder, check=False)
    assert_refused(done, "C compiler", "no-such-cc", alone=False)


def test_a_launcher_of_another_mpi_is_named(folder):
    from mpi4py import MPI

    ours_is_open_mpi = MPI.get_vendor()[0] == "Open MPI"
    environment = {"PMI_SIZE" if ours_is_open_mpi else "OMPI_COMM_WORLD_SIZE": "2"}
    assert_refused(
        run_command(*ENCODE, env=environment, cwd=folder, check=False), "another MPI", "mpiexec"
    )
