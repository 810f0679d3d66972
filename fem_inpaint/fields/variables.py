"""A Function of any element, to and from the parts that a file stores."""

import warnings
from collections.abc import Iterator

import dolfinx
import numpy as np
from dolfinx import fem

from fem_inpaint.fields import elements
from fem_inpaint.fields.format.head import Field
from fem_inpaint.fields.format.index import Source
from fem_inpaint.fields.format.step import Step
from fem_inpaint.fields.format.variable import Part, Variable
from fem_inpaint.fields.geometry import Dofs, Geometry
from fem_inpaint.fields.layout import Layout, another_space
from fem_inpaint.fields.moments import Moments
from fem_inpaint.fields.time_series import FieldReader, FieldWriter
from fem_inpaint.runtime.arrays import Integers
from fem_inpaint.runtime.errors import InputWarning
from fem_inpaint.runtime.tolerance import Tolerance


class Parts:
    """The parts of a Function in `V`: new ones, or those of a `stored` variable if they fit.

    Attributes:
        leaves: For each subspace that is coded apart, its nodes or its moments, and its parts.
        variable: The declaration for a file.
    """

    def __init__(self, geometry: Geometry, V: fem.FunctionSpace, stored: Variable | None) -> None:
        self._stored, self._dtype = stored, geometry.x.dtype
        self.element, element = V.ufl_element(), elements.described(V.ufl_element())
        label = elements.label(element)
        if stored and not elements.is_same(element, stored.element):
            other = "another variant of it" if label == stored.label else stored.label
            raise another_space(f"it is {label}, not {other}")
        self.leaves: list[tuple[Dofs | Moments, list[tuple[Layout, Field]]]] = []
        self._parts: list[tuple[Layout, Field]] = []
        for space in _leaves(V):
            first = len(self._parts)
            self.leaves.append((self._leaf(geometry, space), self._parts[first:]))
        orientation = sum(leaf.orientation for leaf, _ in self.leaves if isinstance(leaf, Moments))
        parts = [Part(field, layout.nodes, []) for layout, field in self._parts]
        self.variable = Variable(label, element, orientation, parts, [])
        if stored and len(stored.parts) != len(self._parts):
            raise another_space("it has fewer components")
        if stored and stored.orientation != orientation:
            raise another_space("cells of its surface face the other way")

    def _leaf(self, geometry: Geometry, V: fem.FunctionSpace) -> Dofs | Moments:
        whole = V.ufl_element()
        if not elements.has_point_values(whole):
            return Moments(geometry, V, self._add)
        is_constant = elements.is_constant(whole)
        nodes = geometry.entities(V.mesh.topology.dim) if is_constant else geometry.nodes(V)
        shape = elements.shape_of(whole)
        self._add(nodes, shape, len(shape) == 2 and bool(whole.is_symmetric))
        return nodes

    def _add(self, nodes: Dofs, shape: tuple[int, ...], symmetric: bool = False) -> Layout:
        field, written = Field(len(self._parts), self._dtype, shape, symmetric), None
        if self._stored:
            if field.nodes == len(self._stored.parts):
                raise another_space("it has more components")
            expected, written, _ = self._stored.parts[field.nodes]
            if (field.shape, field.components) != (expected.shape, expected.components):
                raise another_space(
                    f"it has {field.components} components of shape {field.shape}, "
                    f"not {expected.components} of shape {expected.shape}"
                )
            if field.dtype != expected.dtype:
                raise another_space(f"it is in {field.dtype}, not {expected.dtype}")
        self._parts.append((nodes.layout(written), field))
        return self._parts[-1][0]


class FunctionWriter:
    """The encoder of a variable's steps, for a file of this `version`. Calls are collective."""

    def __init__(
        self, parts: Parts, tolerance: Tolerance, nodata: float | None, version: int
    ) -> None:
        self.variable, self.element, self._tolerance = parts.variable, parts.element, tolerance
        self._leaves = []
        for leaf, own in parts.leaves:
            # Exact moments are nearly random: no predictor helps, nor version 3's slow tables.
            is_exact = tolerance.amount == 0
            for_moments = tolerance, None, 2 if is_exact else version, is_exact
            options = (tolerance, nodata, version, False) if isinstance(leaf, Dofs) else for_moments
            writers = [FieldWriter(layout, field, field.nodes, *options) for layout, field in own]
            self._leaves.append((leaf, writers))

    def pack(
        self, u: fem.Function, name: str, moved: bool = False
    ) -> list[tuple[Step, list[bytes]]]:
        """The step of each part. Moments are kept exactly if their mesh has `moved`."""
        V, steps = u.function_space, []
        # The caller's ghost values may be out of date.
        x = dolfinx.la.vector(V.dofmap.index_map, V.dofmap.index_map_bs, dtype=u.x.array.dtype)
        x.array[:] = u.x.array
        x.scatter_forward()
        for space, (leaf, writers) in zip(_leaves(V), self._leaves, strict=True):
            values = x.array[_indices(space, leaf)]
            if isinstance(leaf, Dofs):
                steps.append(writers[0].pack(values, name, None))
            else:
                tolerance = Tolerance(0, relative=False) if moved else self._tolerance
                steps += leaf.pack(values, writers, tolerance, name)
            name = ""  # The first part has it.
        return steps

    def restart(self) -> None:
        """Let the next step stand alone."""
        for _, writers in self._leaves:
            for writer in writers:
                writer.restart()


class FunctionReader:
    """The decoder of the steps of a `stored` variable. Calls are collective."""

    def __init__(self, parts: Parts, source: Source, stored: Variable) -> None:
        self._stored, self._leaves = stored, []
        entries = [part.entries for part in stored.parts]
        for leaf, own in parts.leaves:
            readers = [FieldReader(*part, source, entries[part[1].nodes]) for part in own]
            self._leaves.append((leaf, readers))

    def read(self, k: int, V: fem.FunctionSpace) -> fem.Function:
        """A new Function with the `k`th step of the variable, in `V` or its collapsed copy."""
        V, (field, _, entries) = _collapsed(V) if len(V.component()) else V, self._stored.parts[0]
        u = fem.Function(V, name=entries[k].step.name, dtype=field.dtype)
        for space, (leaf, readers) in zip(_leaves(V), self._leaves, strict=True):
            parts = [reader.values(k) for reader in readers]
            bounds = [reader.bound(k) for reader in readers]
            values = parts[0] if isinstance(leaf, Dofs) else leaf.unpack(parts, bounds, u.name)
            u.x.array[_indices(space, leaf)] = values
        u.x.scatter_forward()
        return u


def _collapsed(V: fem.FunctionSpace) -> fem.FunctionSpace:
    """DOLFINx's collapsed copy of a subspace, which is what the caller's map to `V` fits."""
    collapsed = V.collapse()[0]
    if collapsed.dofmap.bs > 1 and elements.permuted(V.ufl_element()):
        message = (
            "DOLFINx's collapse() puts nodes of this subspace out of order: only copy the values "
            "through its map, or pass functionspace(mesh, V.ufl_element()) to get the field"
        )
        warnings.warn(message, InputWarning, stacklevel=4)
    return collapsed


def _leaves(V: fem.FunctionSpace) -> Iterator[fem.FunctionSpace]:
    """The subspaces that are coded apart. Only blocks of point values stay together."""
    whole = V.ufl_element()
    if whole.is_mixed or (whole.block_size > 1 and not elements.has_point_values(whole)):
        for k in range(V.num_sub_spaces):
            yield from _leaves(V.sub(k))
    else:
        yield V


def _indices(V: fem.FunctionSpace, leaf: Dofs | Moments) -> Integers:
    """Where a Function's array has the values of each owned node, or the moments of each cell."""
    if isinstance(leaf, Moments):
        return V.dofmap.list
    size, stride = V.ufl_element().block_size, V.dofmap.bs  # A subspace lists each component.
    blocks, components = np.divmod(size * leaf.seen_at[:, None] + np.arange(size), stride)
    return stride * V.dofmap.list.ravel()[blocks].astype(np.int64) + components
