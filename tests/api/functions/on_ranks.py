"""Run under mpiexec by test_ranks.py, with a list of cases. Rank 0 prints the pickled results."""

import pickle
import sys

from mpi4py import MPI

import basix.ufl
import numpy as np
from dolfinx import fem, mesh
from reference.dolfinx_solve import heat_step
from sample_pictures import photograph
from spaces import by_position, distance, example, from_arrays, front, function, grid
from ufl import dS, dx, grad, inner, jump

from fem_inpaint import InputError, inpaint
from fem_inpaint.core.solve.index_map import IndexMap
from fem_inpaint.core.space.compat import create_mesh
from fem_inpaint.fem import (
    HeatStep,
    MeshSpace,
    as_function,
    decompress,
    encode_function,
    inpaint_function,
    iterate,
    mask_bc,
)
from fem_inpaint.pictures.table import METHODS, names

comm, masks, values = MPI.COMM_WORLD, {}, {}
last_rank = comm.rank == comm.size - 1


def with_jumps(u, v):
    return inner(grad(u), grad(v)) * dx + inner(jump(grad(u)), jump(grad(v))) * dS


def four_laplacian(u, v):
    return inner(grad(u), grad(u)) * inner(grad(u), grad(v)) * dx


def left(x):
    return np.sin(20 * x[0] + 9 * x[1]) > 0.5


def refusal(call):
    try:
        call()
    except InputError:
        return True
    return False


def all_methods(label, f, density=0.2):
    for method in [name for name in names("encode") if "mesh" in METHODS[name].encode]:
        short = {"steps": 2, "batch": 0.4 if "dec" in method or method == "spar" else 0.1}
        options = {key: x for key, x in short.items() if key in METHODS[method].encode}
        u, mask = encode_function(f, method, density=density, **options)
        masks[label, method], values[label, method] = by_position(mask), by_position(u)


def on_first_rank(points, cells):
    """A mesh that leaves all other ranks empty."""
    own = slice(None if comm.rank == 0 else 0)
    return create_mesh(comm, points[own], cells[own])


def on_a_kind_of_mesh(kind, degree):
    f = example(kind, int(degree))
    all_methods((kind, degree), f)
    _, u, mask = next(iterate(f, "l2-inc-t", alpha=0.01, batch=9, mass="consistent"))
    assert distance(u, heat_step(f, mask, f, 0.01)) < 1e-6
    for operator in "biharmonic", "eed":
        values[kind, degree, operator] = by_position(inpaint_function(f, left, operator))
    result = encode_function(f, "h1-h")
    alone = example(kind, int(degree), comm=MPI.COMM_SELF).function_space
    values[kind, degree, "stored"] = by_position(decompress(result.to_bytes(), alone))
    masks[kind, degree, "ties"] = by_position(
        encode_function(f, "h1-t", criterion=lambda u, f: 1).mask
    )


def special_cases():
    points, cells = grid(5)
    slit = (
        np.r_[points, points + np.array([1, 0])],
        np.r_[cells, cells + 25],
    )  # Two squares that share no node.
    for label, domain in ("slit", from_arrays(*slit, comm=comm)), ("empty", on_first_rank(*slit)):
        f = function(fem.functionspace(domain, ("Lagrange", 1)), front)
        space = MeshSpace(f.function_space)
        numbers = np.asarray(domain.geometry.input_global_indices)[: space.nodes.size]
        chosen = space.field(encode_function(f, "spar", batch=9).mask)[0] == 1
        masks[label, "spar"] = np.sort(np.concatenate(comm.allgather(numbers[chosen])))
        u = inpaint_function(f, lambda x: x[0] < 0.3)  # The second square gets the mean.
        values[label, "pieces"] = np.sort(by_position(u), axis=0)
    f = function(fem.functionspace(on_first_rank(points, cells), ("Lagrange", 2)), front)
    all_methods("empty", f)
    values["empty", "eed"] = by_position(inpaint_function(f, left, "eed"))
    values["empty", "residual"] = by_position(inpaint_function(f, left, residual=four_laplacian))

    V = fem.functionspace(on_first_rank(*grid(145)), ("Lagrange", 1))  # It takes multigrid.
    ramp = function(V, lambda x: x[0])
    assert distance(inpaint_function(ramp, lambda x: abs(x[0] - 0.5) > 0.499), ramp) < 1e-6

    image = as_function(photograph(14, 11))
    masks["image"] = by_position(encode_function(image, "h1-h").mask)
    values["image"] = by_position(
        inpaint_function(image, as_function(np.eye(14, 11)), "biharmonic")
    )

    f = example("triangle", 2)
    V = f.function_space
    values["residual"] = by_position(inpaint_function(f, left, residual=four_laplacian))
    values["tonal"] = by_position(encode_function(f, "h1-h", tonal=True).u)
    steps = list(iterate(f, "l2-inc-t", batch=5, criterion=lambda u, f: grad(u), mask=[], u0=f))
    masks["gradient"], values["energies"] = by_position(steps[-1].mask), [s.energy for s in steps]
    mixed = fem.functionspace(V.mesh, basix.ufl.mixed_element([V.ufl_element()] * 2))
    w = fem.Function(mixed)
    mask_bc(steps[-1].mask, f, mixed.sub(1)).set(w.x.array)
    values["mask_bc"] = by_position(w.sub(1).collapse())

    unghosted = mesh.create_unit_square(comm, 4, 4, ghost_mode=mesh.GhostMode.none)
    plain, space = function(fem.functionspace(unghosted, ("Lagrange", 1))), MeshSpace(V)
    assert refusal(lambda: inpaint_function(plain, left, with_jumps)) == (comm.size > 1)
    field = space.field(f)
    for call in [
        lambda: next(
            iterate(f, "h1-t", criterion=lambda u, f: u.x.array[: 3 if last_rank else None])
        ),
        lambda: next(iterate(f, "h1-t", select=lambda *_: [-1 if last_rank else 0])),
        lambda: HeatStep(space, 0.1)(
            field[:, 1:] if last_rank else field, space.empty_mask(), field
        ),
        lambda: mask_bc(np.ones(3 if last_rank else len(f.x.array), bool), f),
    ]:
        assert refusal(call)


if "special" in sys.argv:
    values["dS on pixels"] = inpaint(photograph(9, 8), np.eye(9, 8), operator=with_jumps)
IndexMap.gather = None  # From here on, gathering a field is an error.
for case in sys.argv[1:]:
    special_cases() if case == "special" else on_a_kind_of_mesh(*case.split(":"))
if comm.rank == 0:
    print(pickle.dumps((masks, values)).hex())
