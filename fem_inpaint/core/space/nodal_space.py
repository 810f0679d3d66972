"""A Lagrange space as the methods see it: nodal values, nodal areas and coordinates.

DOLFINx is loaded only when a mesh is needed, which on pixels it seldom is.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from petsc4py import PETSc

from fem_inpaint.core.solve.index_map import IndexMap, Matrix
from fem_inpaint.core.solve.petsc_options import JACOBI
from fem_inpaint.core.solve.petsc_solver import Solver
from fem_inpaint.core.solve.pixels.stencil import Stencil, product
from fem_inpaint.core.space.arguments import refuse_functions, takes_functions
from fem_inpaint.io.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.arrays import Field, Floats, Mask
from fem_inpaint.runtime.errors import InputError, SetupError

Form = Callable[[Any], Any]
"""A function from a DOLFINx space to a bilinear form."""


class Space(ABC):
    """Continuous Lagrange elements on a mesh. Matrices are assembled once.

    Attributes:
        nodes: This rank's share of the nodes, and reductions over all ranks.
        grid: (height, width) if the nodes are the pixel centres of an image, else None.
        lumped: Whether the mass matrix M is lumped or consistent.
        areas: The diagonal of the lumped mass matrix: each node's length, area or volume.
        dimension, degree: Those of the cells and of the elements.
        triangles: The whole mesh as arrays, if it was made from them. Its point i is node i.
    """

    dimension, degree = 2, 1
    triangles: TriangleMesh

    def __init__(self, nodes: IndexMap, mass: str) -> None:
        if mass not in ("lumped", "consistent"):
            raise InputError(f"mass must be 'lumped' or 'consistent', not {mass!r}")
        if PETSc.ScalarType is not np.float64:
            raise SetupError("this PETSc is not built for real double precision: use one that is")
        # In parallel, petsc4py frees unreachable objects only when all ranks ask it to.
        PETSc.garbage_cleanup(nodes.comm)
        self.nodes, self.grid, self.lumped = nodes, nodes.grid, mass == "lumped"
        self.S = self.compact(lambda space: space.stiffness)
        self._lumped_mass = self.lumped_mass()

    @property
    @abstractmethod
    def numbering(self) -> Any:
        """The `Numbering` that links our nodes to the DOLFINx space."""

    @property
    @abstractmethod
    def coordinates(self) -> Floats:
        """The positions of this rank's nodes, of shape (nodes, coordinates)."""

    @abstractmethod
    def lumped_mass(self) -> Floats | Stencil:
        """The `areas` assembled anew, or a stencil that has them on its diagonal."""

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

    @cached_property
    def areas(self) -> Floats:
        lumped = self._lumped_mass
        return lumped.diagonal() if isinstance(lumped, Stencil) else lumped

    @cached_property
    def mean_area(self) -> float:
        """The area that a node stands for on average: 1 on an image."""
        total = float(self.nodes.sum(self.areas.sum()))
        if self.grid is None:
            return total / self.nodes.total
        pixel = total / max(self.grid[0] - 1, 1) / max(self.grid[1] - 1, 1)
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
        return np.broadcast_to(1.0, self.nodes.size) if self.grid else self.areas / self.mean_area

    @cached_property
    def stiffness(self) -> Matrix:
        """The PETSc matrix of ∫ ∇u·∇v. `S` is the same in its `compact` form."""
        return self.standard_matrix("stiffness")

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
        from fem_inpaint.core.space import weak_forms

        return self.assemble(getattr(weak_forms, name))

    def heat_matrix(self, alpha: float, lumped: bool) -> Matrix:
        """M + α S, the left-hand side of the heat step."""
        import ufl
        from dolfinx.fem import Constant

        from fem_inpaint.core.space.weak_forms import heat_step

        length = Constant(self.mesh, float(alpha))
        return self.assemble(lambda V: ufl.lhs(heat_step(V, ufl.Coefficient(V), length, lumped)))

    def compact(self, build: Callable[["Space"], Matrix]) -> Matrix | Stencil:
        """The matrix `build(self)`, as a `Stencil` where its rows repeat.

        For that it must not depend on position, nor couple nodes more than two pixels apart.
        """
        return build(self)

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

    def empty_mask(self) -> Mask:
        """False at each of this rank's nodes."""
        return np.zeros(self.nodes.size, bool)

    def mass(self, u: Field, spare: Field | None = None) -> Field:
        """M u. It may take the memory of a `spare` array of that shape."""
        refuse_functions(u)
        if self.lumped:
            return np.multiply(self.areas, u, out=spare)
        return self.nodes.multiply(self.consistent_mass, u)

    def flux(self, u: Field) -> Field:
        """S u."""
        refuse_functions(u)
        flux = np.empty(np.shape(u))
        for channel, result in zip(np.atleast_2d(u), np.atleast_2d(flux), strict=True):
            result[:] = product(self.nodes, self.S, channel - self.nodes.level(channel))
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
