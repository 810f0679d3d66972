"""Refusing a custom form, on all ranks, before DOLFINx meets it."""

import inspect
from collections.abc import Callable
from typing import Any

import ufl
from ufl.algorithms import compute_form_data
from ufl.algorithms.check_arities import ArityMismatch

from fem_inpaint.core.solve.exchange import on_all
from fem_inpaint.runtime.errors import InputError


def arity(function: Any) -> int:
    """The number of arguments that `function` needs: none, if it is no Python function."""
    plain = callable(function) and not isinstance(function, ufl.Form | ufl.core.expr.Expr)
    parameters = inspect.signature(function).parameters.values() if plain else []
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)


def checked_form(build: Callable[[], Any], *arguments: ufl.Argument) -> ufl.Form:
    """The form `build()`, if it is linear in `arguments`: the test function, and any trial one."""
    mesh = arguments[0].ufl_function_space().mesh
    form = on_all(mesh.comm, lambda: _linear(build(), arguments))
    if any(integral.integral_type() == "interior_facet" for integral in form.integrals()):
        cells, vertices = mesh.topology.index_map(mesh.topology.dim), mesh.topology.index_map(0)
        if mesh.comm.allreduce(vertices.num_ghosts) and not mesh.comm.allreduce(cells.num_ghosts):
            raise InputError("on several ranks, dS needs a mesh with GhostMode.shared_facet")
    return form


def _linear(form: Any, arguments: tuple[ufl.Argument, ...]) -> ufl.Form:
    if not isinstance(form, ufl.Form):
        hint = ": multiply it by ufl.dx" if isinstance(form, ufl.core.expr.Expr) else ""
        raise InputError(f"the function returned a {type(form).__name__}, not a UFL form{hint}")
    fault = "the residual is not linear in v alone"
    if len(arguments) == 2:
        fault = "the form is not square, that is, bilinear in the given u and v"
    try:
        domains, found = form.ufl_domains(), form.arguments()
        compute_form_data(form)
    except (Exception, ArityMismatch) as error:  # The latter is no `Exception` in older UFL.
        raise InputError(f"{fault} ({' '.join(str(error).split())[:200]})") from error
    if [x.ufl_function_space() for x in found] != [x.ufl_function_space() for x in arguments]:
        raise InputError(fault)
    if set(domains) != {arguments[0].ufl_function_space().ufl_domain()}:
        raise InputError("the form holds something that lives on another mesh")
    return form
