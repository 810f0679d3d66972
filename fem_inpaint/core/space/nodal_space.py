"""A Lagrange space as the methods see it: nodal values, assembled forms and their solvers.

DOLFINx is imported where it is used, so that a subclass with cached matrices need not load it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.solve.dirichlet import DirichletSystem
from fem_inpaint.core.solve.index_map import IndexMap, Matrix
from fem_inpaint.core.solve.petsc_options import JACOBI, direct, multigrid
from fem_inpaint.core.solve.petsc_solver import Solver
from fem_inpaint.core.solve.properties import Properties, Sides
from fem_inpaint.core.solve.reduced import GeneralSystem, ReducedSystem
from fem_inpaint.core.space.arguments import refuse_functions, takes_functions
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.arrays import Field, Floats, Mask
from fem_inpaint.runtime.errors import InputError, SetupError

Form = Callable[[Any], Any]
"""A function from a DOLFINx space to a bilinear form."""

Kind = Literal["short_range", "long_range", "anisotropic", "fourth_order", "direct", "general"]
"""The kind of a linear system, which decides its default solver. See `Space.system`."""


class Space(ABC):
    """Continuous Lagrange elements on a mesh, which assemble forms and solve with their matrices.

    Attributes:
        nodes: This rank's share of the nodes, and reductions over all ranks.
        lumped: Whether the mass matrix M is lumped or consistent.
        S: The stiffness matrix, in its `compact` form.
        areas: The diagonal of the lumped mass matrix: each node's length, area or volume.
        dimension, degree: Those of the cells and of the elements.
        at_nodes: Whether diffusion is integrated by quadrature at the nodes, as lumped mass is.
        eed_start: The operator whose solution edge-enhancing diffusion starts from.
        triangles: The whole mesh as arrays, if it was made from them. Its point i is node i.
    """

    dimension, degree, at_nodes, eed_start = 2, 1, False, "laplace"
    areas: Floats
    triangles: TriangleMesh

    def __init__(self, nodes: IndexMap, mass: str) -> None:
        if mass not in ("lumped", "consistent"):
            raise InputError(f"mass must be 'lumped' or 'consistent', not {mass!r}")
        if PETSc.ScalarType is not np.float64:
            raise SetupError("this PETSc is not built for real double precision: use one that is")
        self.nodes, self.lumped = nodes, mass == "lumped"
        self.S = self.compact(lambda space: space.stiffness)

    @property
    @abstractmethod
    def numbering(self) -> Any:
        """The `Numbering` that links our nodes to the DOLFINx space."""

    @property
    @abstractmethod
    def coordinates(self) -> Floats:
        """The positions of this rank's nodes, of shape (nodes, coordinates)."""

    @abstractmethod
    def unreached(self, mask: Mask) -> Mask:
        """The nodes of those pieces of the mesh that hold no node of `mask`."""

    @property
    def V(self) -> Any:
        """The scalar DOLFINx function space."""
        return self.numbering.V

    @property
    def mesh(self) -> Any:
        """The DOLFINx mesh."""
        return self.V.mesh

    @property
    def even_areas(self) -> Floats:
        """`areas`, or their mean over several meshes if one would favour a direction."""
        return self.areas

    @cached_property
    def mean_area(self) -> float:
        """The area that a node stands for on average: 1 on an image."""
        total = float(self.nodes.sum(self.areas.sum()))
        if self.nodes.image_shape is None:
            return total / self.nodes.total
        height, width = self.nodes.image_shape
        pixel = total / max(height - 1, 1) / max(width - 1, 1)
        return 1.0 if abs(pixel - 1) < 1e-9 else pixel

    @property
    def squared_spacing(self) -> float:
        """h², for the mean distance h between neighbouring nodes."""
        return self.mean_area ** (2 / self.dimension)

    @cached_property
    def weights(self) -> Floats:
        """How much of the domain each node stands for in a selection; the mean is 1.

        A node of the pixel mesh stands for one pixel, on the border too.
        """
        if self.nodes.image_shape:
            return np.broadcast_to(1.0, self.nodes.size)
        return self.areas / self.mean_area

    @cached_property
    def stiffness(self) -> Matrix:
        """The PETSc matrix of ∫ ∇u·∇v, entry by entry."""
        return self.standard_matrix("stiffness")

    @cached_property
    def diffusion(self) -> Properties:
        """Those of S."""
        return self.properties(self.S)

    @cached_property
    def consistent_mass(self) -> Matrix:
        """The PETSc matrix of ∫ u v."""
        return self.standard_matrix("consistent_mass")

    def assemble(self, form: Form) -> Matrix:
        """The matrix of `form(V)`, with rows and columns in node order."""
        from fem_inpaint.core.space.jit import compile_form

        return self.numbering.matrix(compile_form(form(self.V), self.nodes.comm))

    def standard_matrix(self, name: str) -> Matrix:
        """The matrix of the form `name` in `weak_forms`."""
        from fem_inpaint.core.space import lumping, weak_forms

        form = getattr(weak_forms, name)(self.V)
        return self.assemble(lambda V: lumping.with_nodal_rule(form, V) if self.at_nodes else form)

    def heat_sides(self, alpha: float) -> Sides:
        """The matrix and the load of `weak_forms.heat_step`."""
        from fem_inpaint.core.space.heat_form import HeatForm

        return HeatForm(self).sides(alpha)

    def assembler(self) -> Any:
        """What assembles forms whose coefficients are nodal fields."""
        from fem_inpaint.core.space.assembler import MeshAssembler

        return MeshAssembler(self.numbering)

    def compact(self, build: Callable[["Space"], Matrix]) -> Matrix:
        """The matrix `build(self)`, for products and for `system`. It may not give its entries.

        `build` may be called on a part of the space. It must couple no nodes that are more than
        two cells apart.
        """
        return build(self)

    def properties(self, matrix: Matrix) -> Properties:
        return Properties.of(self.nodes, matrix)

    def system(self, matrix: Matrix, kind: Kind, name: str, rtol: float) -> Any:
        """The `System` of `matrix` under a mask, with the default solver for its `kind`.

        All kinds but "general" are symmetric and definite. "short_range" is too well conditioned
        for multigrid to pay, and "direct" has many right-hand sides for one mask. Algebraic
        multigrid fails on "fourth_order", and on anisotropy that does not follow the edges.
        """
        nodes = self.nodes
        if kind == "general":
            return GeneralSystem(nodes, matrix, name, rtol)
        if kind in ("anisotropic", "fourth_order"):
            return ReducedSystem(nodes, matrix, name, rtol)
        defaults = {"short_range": JACOBI, "long_range": multigrid(nodes), "direct": direct(nodes)}
        return DirichletSystem(nodes, matrix, Solver(nodes, name, defaults[kind], rtol))

    def function(self, field: Field | Mask, name: str = "u") -> Any:
        """A `field` or a mask as a Function called `name`, with a component for each channel.

        It is collective, as `field` and `laplacian` are. All three raise `InputError` for an
        argument of the wrong kind.
        """
        refuse_functions(field)
        return self.numbering.function(field, name)

    def field(self, function: Any) -> Field:
        """The nodal values of a `function` on this mesh and element, as (channels, nodes)."""
        return self.numbering.field(function)

    def mask(self, given: Any) -> Mask:
        """A flag for each of this rank's nodes, from a mask in any form that a user may give."""
        from fem_inpaint.core.space.masks import known_nodes

        return known_nodes(self.numbering, given)

    def empty_mask(self) -> Mask:
        """False at each of this rank's nodes."""
        return np.zeros(self.nodes.size, bool)

    def mass(self, u: Field) -> Field:
        """M u, for the nodal values `u`."""
        refuse_functions(u)
        return self.areas * u if self.lumped else self.nodes.multiply(self.consistent_mass, u)

    def flux(self, u: Field) -> Field:
        """S u."""
        refuse_functions(u)
        flux = np.empty(np.shape(u))
        for channel, result in zip(np.atleast_2d(u), np.atleast_2d(flux), strict=True):
            level = self.nodes.level(channel) if self.diffusion.keeps_constants else 0
            result[:] = self.nodes.multiply(self.S, channel - level)
        return flux

    @takes_functions
    def laplacian(self, u: Field) -> Field:
        """The discrete Laplacian −M⁻¹ S u of `u`: a field of a field, a Function of a Function."""
        flux = self.flux(u)
        return np.divide(flux, -self.areas, out=flux) if self.lumped else self.project(-flux)

    def mean(self, u: Field, where: Mask | None = None) -> Floats:
        """The weighted mean of each channel, in a shape that broadcasts against `u`."""
        refuse_functions(u)
        level, chosen = self.nodes.level(u, where), slice(None) if where is None else where
        weights, rest = self.weights[chosen], u[..., chosen] - level
        total = self.nodes.sum(weights.sum())
        return level + self.nodes.sum((rest * weights).sum(axis=-1, keepdims=True)) / (total or 1)

    def project(self, load: Field, lumped: bool = False) -> Field:
        """The L² projection u of f, from `load` = ∫ f φ_i: the solution of ∫ u v = ∫ f v."""
        refuse_functions(load)
        if lumped:
            return load / self.areas
        # Jacobi leaves a small condition number on any mesh: at most 4 for P1 on triangles.
        solver = Solver(self.nodes, "mass", JACOBI, rtol=1e-13, private=True)
        return solver.solve_once(self.consistent_mass, load)
