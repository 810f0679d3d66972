"""The P1 space as the methods see it: nodal values, nodal areas and coordinates."""

from abc import ABC, abstractmethod
from functools import cached_property

import dolfinx
import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from fem_inpaint.mesh.triangles import TriangleMesh
from fem_inpaint.runtime.arrays import Field, Floats, Mask
from fem_inpaint.runtime.errors import InputError, SetupError
from fem_inpaint.solve.krylov import JACOBI, Solver
from fem_inpaint.solve.ownership import Ownership
from fem_inpaint.space import forms
from fem_inpaint.space.numbering import Form, Numbering


class Space(ABC):
    """Continuous piecewise linear functions on triangles. Matrices are assembled once.

    Attributes:
        nodes: This rank's share of the nodes, and reductions over all ranks.
        grid: (height, width) if the nodes are the pixel centres of an image, else None.
        lumped: Whether the mass matrix M is lumped or consistent.
        stiffness: The PETSc matrix S.
        areas: ∫ φ_i, the diagonal of the lumped mass matrix.
    """

    def __init__(self, nodes: Ownership, mass: str) -> None:
        if mass not in ("lumped", "consistent"):
            raise InputError(f"mass must be 'lumped' or 'consistent', not {mass!r}")
        if PETSc.ScalarType is not np.float64:
            raise SetupError("this PETSc is not built for real double precision: use one that is")
        # In parallel, petsc4py frees unreachable objects only when all ranks ask it to.
        PETSc.garbage_cleanup(nodes.comm)
        self.nodes, self.grid, self.lumped = nodes, nodes.grid, mass == "lumped"
        self.stiffness = self.assemble(forms.stiffness)
        self.areas: Floats = self.assemble(forms.lumped_mass).getDiagonal().array.copy()

    @property
    @abstractmethod
    def numbering(self) -> Numbering:
        """The link to the DOLFINx space."""

    @property
    @abstractmethod
    def coordinates(self) -> Floats:
        """The positions of this rank's nodes, of shape (nodes, 2)."""

    @property
    @abstractmethod
    def triangles(self) -> TriangleMesh:
        """The whole mesh as arrays. Its point i is node i."""

    @abstractmethod
    def unreached(self, mask: Mask) -> Mask:
        """The nodes of those pieces of the mesh that hold no node of `mask`."""

    @property
    def V(self) -> fem.FunctionSpace:
        """The scalar DOLFINx function space."""
        return self.numbering.V

    @property
    def mesh(self) -> dolfinx.mesh.Mesh:
        """The DOLFINx mesh."""
        return self.V.mesh

    @cached_property
    def weights(self) -> Floats:
        """How much of the domain each node stands for in a selection; the mean is 1.

        A node of the pixel mesh stands for one pixel, on the border too.
        """
        if self.grid:
            return np.ones(self.nodes.size)
        return self.areas * (self.nodes.total / self.nodes.sum(self.areas.sum()))

    @cached_property
    def consistent_mass(self) -> PETSc.Mat:
        """The PETSc matrix of ∫ u v."""
        return self.assemble(forms.consistent_mass)

    def assemble(self, form: Form) -> PETSc.Mat:
        """The matrix of `form(V)`, with rows and columns in node order."""
        return self.numbering.assemble(form)

    def function(self, field: Field | Mask, name: str = "u") -> fem.Function:
        """Nodal values as a DOLFINx Function."""
        return self.numbering.function(field.astype(float), name)

    def field(self, function: fem.Function) -> Field:
        """The nodal values of a P1 Function on `mesh`, of shape (channels, nodes)."""
        return self.numbering.field(function)

    def empty_mask(self) -> Mask:
        return np.zeros(self.nodes.size, bool)

    def mass(self, u: Field) -> Field:
        """M u."""
        return self.areas * u if self.lumped else self.nodes.multiply(self.consistent_mass, u)

    def laplacian(self, u: Field) -> Field:
        """Δ_h u = −M⁻¹ S u."""
        flux = -self.nodes.multiply(self.stiffness, u)
        return flux / self.areas if self.lumped else self.project(flux)

    def mean(self, u: Field, where: Mask | None = None) -> Floats:
        """The weighted mean of each channel, in a shape that broadcasts against `u`."""
        weights = self.weights if where is None else self.weights * where
        total = self.nodes.sum(weights.sum())
        return self.nodes.sum((u * weights).sum(axis=-1, keepdims=True)) / (total or 1)

    def project(self, load: Field) -> Field:
        """The L² projection u of f, from `load` = ∫ f φ_i: the solution of ∫ u v = ∫ f v."""
        # Jacobi leaves a condition number of at most 4 on any mesh.
        solver = Solver(self.nodes, "mass", JACOBI, rtol=1e-13, private=True)
        return solver.solve_once(self.consistent_mass, load)
