"""PETSc's objects and state: nothing leaks, no rank hangs, and Ctrl-C is a KeyboardInterrupt."""

import json
import os
import signal

import numpy as np
import pytest
from processes import ROOT, run_python
from spaces import example
from ufl import dx, grad, inner

from fem_inpaint import fem, inpaint
from fem_inpaint.core.operators.custom import residual
from fem_inpaint.grid.pixels.stencil import Stencil
from fem_inpaint.grid.voxels.stencil import VoxelStencil

RAISES_ON_ONE_RANK = """
from spaces import example
from fem_inpaint import fem
f = example("triangle")
comm = f.function_space.mesh.comm
class Unpicklable(Exception):
    def __init__(self, first, second): super().__init__("my bug")
def fails(result, error):
    if comm.rank == 1: raise error
    return result
for error in ValueError("my bug"), Unpicklable(1, 2):
    for name, hook in {
        "criterion": lambda u, f: fails(u.x.array - f.x.array, error),
        "select": lambda g, count, among: fails(among, error),
    }.items():
        try:
            fem.encode_function(f, "l2-inc-t", **{name: hook})
        except Exception as caught:
            assert comm.allgather("my bug" in str(caught)) == [True, True]
        else:
            raise SystemExit("nothing was raised")
"""


@pytest.mark.long
def test_calls_on_new_meshes_and_images_leave_no_communicator_behind():
    script = ROOT / "tests" / "core" / "ownership_on_ranks.py"
    growth = json.loads(run_python(script, 4, ranks=2).stdout)
    assert {name: communicators for name, (communicators, _) in growth.items()} == dict.fromkeys(
        growth, 0
    )


def test_a_hook_that_raises_on_one_rank_raises_on_all():
    run_python("-c", RAISES_ON_ONE_RANK, ranks=2)


def image():
    f = np.random.default_rng(0).random((30, 40))
    return inpaint(f, f > 0.9)


def volume():
    f = np.random.default_rng(0).random((11, 10, 12))
    return inpaint(f, f > 0.9, volume=True)


def newton():
    def F(u, v):
        return (inner(grad(u), grad(u)) * inner(grad(u), grad(v)) - v) * dx

    return fem.inpaint_function(example("triangle"), lambda x: x[0] < 0.2, residual=F).x.array


@pytest.mark.parametrize(
    ("job", "owner", "callback"),
    [
        (image, Stencil, "mult"),
        (volume, VoxelStencil, "multiply"),
        (newton, residual._Problem, "assemble_jacobian"),
    ],
)
def test_ctrl_c_in_a_callback_of_petsc_ends_the_call_soon(job, owner, callback, monkeypatch):
    calls, original, at = [], getattr(owner, callback), [0]

    def interrupting(*arguments):
        calls.append(None)
        if len(calls) == at[0]:
            os.kill(os.getpid(), signal.SIGINT)
        return original(*arguments)

    monkeypatch.setattr(owner, callback, interrupting)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    wakeup = signal.set_wakeup_fd(-1)  # A command that ran in this process would end it.
    try:
        expected, whole = job(), len(calls)
        at[0] = whole + whole // 3
        with pytest.raises(KeyboardInterrupt):
            job()
        assert len(calls) < 2 * whole
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        np.testing.assert_array_equal(job(), expected)
    finally:
        signal.signal(signal.SIGINT, before)
        signal.set_wakeup_fd(wakeup)
