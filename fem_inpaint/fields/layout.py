"""Nodes in an order that the mesh alone decides, cut into patches that the ranks share out."""

from functools import lru_cache, partial
from typing import Protocol

from mpi4py import MPI

import numpy as np
from scipy.sparse import csr_array

from fem_inpaint.core.solve.exchange import Route, on_all, ranking
from fem_inpaint.fields.format.nodes import LARGEST_PATCH, TIE_BREAKERS, Lattice, Nodes
from fem_inpaint.fields.lattice import Box, hashed, positions
from fem_inpaint.fields.predictor.graph import adjacency, adjacent_sums, subgraph
from fem_inpaint.fields.predictor.multilevel import Predictor, on_graph
from fem_inpaint.io.mesh.curve import arc_lengths
from fem_inpaint.runtime.arrays import Booleans, Floats, Integers
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.limits import check_nodes
from fem_inpaint.runtime.memory import check_memory
from fem_inpaint.runtime.ranks import share

_LEAST_PATCH = 256
_BYTES_PER_NODE = 200
_MASKS_REMEMBERED = 2


class AnotherSpaceError(InputError):
    """The nodes are not those of the file."""


def another_space(cause: str) -> InputError:
    return AnotherSpaceError(f"the space is not the one that was written: {cause}")


class Cloud(Protocol):
    """The point cloud that a rank owns, at `x` from the corner of `box`. Calls are collective."""

    comm: MPI.Intracomm
    box: Box
    x: Floats

    def lattice(self) -> Lattice:
        """The lattice that a writer should round these nodes to."""

    def tie_breakers(self, lattice: Lattice, way: int) -> Integers:
        """A key for each node, to order coincident ones. A higher `way` separates more."""

    def links(self, numbers: Integers) -> tuple[Integers, Integers]:
        """Pairs of a node's number and a link. Nodes that share a link are adjacent."""


class Patch:
    """Consecutive nodes, with predictors that are built when they are first needed."""

    def __init__(self, rows: slice, places: Integers, graph: csr_array) -> None:
        self.rows, self.size = rows, len(places)
        self._built = lru_cache(_MASKS_REMEMBERED)(partial(_predictor, places, graph))

    def predictor(self, omitted: Booleans) -> Predictor:
        """The predictor of the nodes that are not `omitted`."""
        return self._built(omitted.tobytes())


class Layout:
    """The patches of a `cloud`: as a file has `written` them, or else new ones.

    With `spread`, even a small mesh gets a patch for each rank.

    Attributes:
        nodes: What a file must say, for any partition of the same mesh to find the same patches.
        own: The numbers of this rank's `patches`.
    """

    def __init__(self, cloud: Cloud, written: Nodes | None = None, *, spread: bool = False) -> None:
        self.comm = comm = cloud.comm
        size = comm.allreduce(len(cloud.x))
        check_nodes(size)
        if written and written.size != size:
            raise another_space(f"it has {size} nodes, not {written.size}")
        if written and not cloud.box.is_at(written.place):
            raise another_space("its mesh lies elsewhere, or has another size")
        check_memory(_BYTES_PER_NODE * size / comm.size, f"a field on {size} nodes", comm)
        lattice = written.lattice if written else cloud.lattice()
        count = written.patches if written else _patch_count(size, comm.size if spread else 1)
        places = positions(lattice, cloud.box, cloud.x)
        way, hashes, numbers = _sorted(cloud, lattice, places, written)

        self.own = share(count, comm)
        starts = size * np.arange(count + 1) // count
        owners = np.repeat(np.arange(comm.size, dtype=np.int32), comm.allgather(len(self.own)))
        self._route = Route(comm, owners[_patch_of(numbers, starts)])
        self._slots = self._route.forward(numbers) - starts[self.own.start]
        places, hashes = self.to_patches(places), self.to_patches(hashes)
        self.patches, fingerprint = [], 0
        for index, graph in zip(self.own, _graphs(cloud, numbers, starts, owners), strict=True):
            rows = slice(*starts[index : index + 2] - starts[self.own.start])
            self.patches.append(Patch(rows, places[rows], graph))
            fingerprint += _fingerprint(hashes[rows], graph)
        fingerprint = comm.allreduce(fingerprint) % 2**32
        self.nodes = Nodes(size, count, lattice, way, cloud.box.place, fingerprint)
        if written and written.fingerprint != fingerprint:
            raise another_space("its nodes or its cells differ")

    def build_predictors(self) -> None:
        """Build the patches' predictors now, rather than in the first step."""
        on_all(self.comm, lambda: [p.predictor(np.zeros(p.size, bool)) for p in self.patches])

    def to_patches(self, rows: np.ndarray) -> np.ndarray:
        """From a row for each node of the cloud to one for each node of this rank's patches."""
        arrived = self._route.forward(rows)
        result = np.empty_like(arrived)
        result[self._slots] = arrived
        return result

    def to_cloud(self, rows: np.ndarray) -> np.ndarray:
        """The inverse of `to_patches`."""
        return self._route.backward(rows.take(self._slots, axis=0))


def _predictor(places: Integers, graph: csr_array, omitted: bytes) -> Predictor:
    kept = ~np.frombuffer(omitted, bool)
    return on_graph(places[kept], subgraph(graph, kept))


def _patch_count(size: int, ranks: int) -> int:
    """The number of patches: a power of two, which the usual numbers of ranks divide."""
    count = 1
    while count * LARGEST_PATCH < size or (count < ranks and 2 * count * _LEAST_PATCH <= size):
        count *= 2
    return count


def _sorted(
    cloud: Cloud, lattice: Lattice, places: Integers, written: Nodes | None
) -> tuple[int, Integers, Integers]:
    """The first tie-breaker that tells all nodes apart, their hashes, and their sorted numbers."""
    lengths = arc_lengths(places)
    for way in [written.tie_breaker] if written else range(TIE_BREAKERS):
        hashes = hashed(places)
        if way:
            hashes += cloud.tie_breakers(lattice, way)
        numbers = ranking(cloud.comm, lengths, hashes)
        if numbers is not None:
            return way, hashes, numbers
    if written:
        raise another_space("its nodes or its cells differ")
    raise InputError(
        "the mesh has cells that lie exactly on each other, so no place tells them apart"
    )


def _graphs(cloud: Cloud, numbers: Integers, starts: Integers, owners: Integers) -> list[csr_array]:
    """The adjacency matrices of this rank's patches."""
    (nodes, links), count = cloud.links(numbers), len(owners)
    patches = _patch_of(nodes, starts)
    route = Route(cloud.comm, owners[patches])
    nodes, links, patches = route.forward(nodes), route.forward(links), route.forward(patches)
    ends = np.bincount(patches, minlength=count).cumsum()
    pairs, sizes = np.split(np.argsort(patches, kind="stable"), ends), np.diff(starts)
    return [
        adjacency(nodes[pairs[index]] - starts[index], links[pairs[index]], sizes[index])
        for index in share(count, cloud.comm)
    ]


def _patch_of(numbers: Integers, starts: Integers) -> Integers:
    """The patch of each node, in a narrow type, which NumPy sorts by radix."""
    count = len(starts) - 1
    return (((numbers + 1) * count - 1) // starts[-1]).astype(np.min_scalar_type(count))


def _fingerprint(hashes: Integers, graph: csr_array) -> int:
    """A hash of a patch's nodes and edges that does not depend on their order."""
    return int((hashes * (adjacent_sums(graph, hashes) + np.uint64(1))).sum()) >> 32
