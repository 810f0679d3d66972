"""`petsc_options=` on every call that solves, and the log that shows which solver ran."""

import logging

import numpy as np
import pytest
from petsc4py import PETSc
from spaces import example
from ufl import dx, grad, inner

import fem_inpaint
from fem_inpaint import InputError, SolverError, fem

IMAGE = np.random.default_rng(0).random((20, 24))
KNOWN = IMAGE > 0.8
GMRES = {"ksp_type": "gmres", "pc_type": "ilu", "ksp_rtol": 1e-10}


def left(x):
    return x[0] < 0.3


def on_pixels(operator, *arguments, **options):
    space = fem.PixelSpace(IMAGE.shape)
    return operator(space, *arguments, **options), KNOWN.ravel(), IMAGE.ravel()


def heat(**options):
    step, mask, f = on_pixels(fem.HeatStep, 0.5, **options)
    return step(f, mask, f)


def filled(operator):
    def call(**options):
        solve, mask, f = on_pixels(operator, **options)
        return solve(mask, f)

    return call


def decompressed(**options):
    f = example("triangle")
    data = fem.encode_function(f, "h1-t", petsc_options=GMRES).to_bytes()
    return fem.decompress(data, f.function_space, **options).x.array


def encoded():
    return fem_inpaint.encode(IMAGE, "h1-h")


CALLS = {
    "HeatStep": heat,
    "Laplace": filled(fem.Laplace),
    "Biharmonic": filled(fem.Biharmonic),
    "iterate": lambda **o: [*fem.iterate(example("triangle"), "l2-inc-t", **o)][-1].u.x.array,
    "encode_function": lambda **o: fem.encode_function(example("triangle"), "dens", **o).u.x.array,
    "denoise_function": lambda **o: fem.denoise_function(example("triangle"), **o).x.array,
    "inpaint_function": lambda **o: (
        fem.inpaint_function(example("triangle"), left, "eed", **o).x.array
    ),
    "decompress": decompressed,
    "decode_function": lambda **o: fem.decode_function(encoded(), **o).u.x.array,
    "encode": lambda **o: fem_inpaint.encode(IMAGE, "l2-inc-t", batch=20, **o).values,
    "decode": lambda **o: fem_inpaint.decode(encoded(), **o),
    "denoise": lambda **o: fem_inpaint.denoise(IMAGE, "linear", **o),
    "inpaint": lambda **o: fem_inpaint.inpaint(IMAGE, KNOWN, **o),
    "search": lambda **o: fem_inpaint.search(IMAGE, IMAGE, "l2-inc-t", values=[1], **o).errors,
}


@pytest.fixture
def logged(caplog):
    caplog.set_level(logging.INFO, "fem_inpaint")
    return caplog


@pytest.mark.parametrize("name", CALLS)
def test_the_options_choose_every_solver_of_a_call(name, logged):
    expected, database = CALLS[name](), PETSc.Options().getAll()
    logged.clear()
    found = CALLS[name](petsc_options=GMRES)
    assert logged.messages
    assert [line for line in logged.messages if ": gmres with ilu on " not in line] == []
    np.testing.assert_allclose(found, expected, atol=1e-5)
    assert PETSc.Options().getAll() == database


def test_a_prefix_addresses_one_solver_and_the_call_overrides_the_database(logged):
    database, f = PETSc.Options(), example("triangle")
    database["pc_type"] = "sor"
    try:
        fem.encode_function(f, "l2-inc-t", batch=99, petsc_options={"-heat_pc_type": "icc"})
        assert database.getString("pc_type") == "sor"
    finally:
        del database["pc_type"]
    assert [line.split(" on ")[0] for line in logged.messages] == [
        "heat: cg with icc",
        "laplace: cg with sor",
    ]


def test_the_options_of_iterate_do_not_reach_the_body_of_the_loop(logged):
    f = example("triangle")
    for step in fem.iterate(f, "l2-inc-t", batch=4, petsc_options=GMRES):
        assert f" {step.iterations} iterations in " in logged.messages[-1]
        fem.inpaint_function(f, step.mask)
        assert logged.messages[-1].startswith("laplace: preonly")


def test_the_projection_and_newtons_method_take_options_too(logged):
    f = example("triangle")
    fem.as_function(IMAGE, f.function_space, petsc_options={"mass_pc_type": "icc"})
    assert logged.messages[-1].startswith("mass: cg with icc")

    def F(u, v):
        return inner(grad(u), grad(v)) * dx - v * dx

    fem.inpaint_function(f, left, residual=F, petsc_options={"snes_type": "newtontr"})
    assert logged.messages[-1].startswith("residual: newtontr")


@pytest.mark.parametrize(
    "options",
    [
        {"ksp_guess_type": "fischer"},
        {"ksp_guess_type": "pod"},
        {"ksp_knoll": None},
        {"ksp_initial_guess_nonzero": True},
        {"ksp_error_if_not_converged": True},
    ],
)
@pytest.mark.parametrize("name", ["inpaint", "decode", "HeatStep"])
def test_options_for_the_first_guess_change_no_result(name, options):
    np.testing.assert_allclose(CALLS[name](petsc_options=options), CALLS[name](), atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ksp_error_if_not_converged": True, "ksp_max_it": 1}, "did not converge"),
        ({"pc_type": "no such thing"}, "cannot set up"),
    ],
)
def test_a_failure_is_a_solver_error(options, message):
    with pytest.raises(SolverError, match=message):
        fem_inpaint.inpaint(IMAGE, KNOWN, petsc_options=options)
    assert PETSc.Options().getAll().keys().isdisjoint(options)


def test_options_must_be_a_dictionary():
    with pytest.raises(InputError, match="dictionary"):
        fem_inpaint.inpaint(IMAGE, KNOWN, petsc_options="-pc_type lu")


def test_the_command_logs_only_if_asked(command):
    fem_inpaint.write_image("a.png", IMAGE)
    command("denoise", "a.png", "b.png", "--method", "linear", "--verbose")
    assert command.warned.count("fem-inpaint: heat: cg with red–black reduction on 240 unk") == 48
    command("denoise", "a.png", "b.png", "--method", "linear")
    assert command.warned == ""
