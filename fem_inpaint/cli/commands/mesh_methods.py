"""`inpaint`, `denoise`, `noise` and `encode --method`, for the point fields of a mesh file."""

import warnings
import zlib
from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np

from fem_inpaint import fem
from fem_inpaint.api.mesh_field import MeshField, field_of, in_type_of
from fem_inpaint.api.stored_masks import stored_arrays
from fem_inpaint.cli.parser import method_options
from fem_inpaint.core.methods.settings import find
from fem_inpaint.core.methods.table import METHODS
from fem_inpaint.fields.coder.bounds import is_nodata
from fem_inpaint.io.model.combine import unstructured
from fem_inpaint.io.model.dataset import Array, Association, Dataset
from fem_inpaint.io.model.lagrange_mesh import first_copies
from fem_inpaint.noise.synthesis import add_noise
from fem_inpaint.runtime.arrays import Booleans, Floats
from fem_inpaint.runtime.errors import InputError, InputWarning
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import Comm, kept_on_root

_CHANNELS = {"red", "green", "blue"}  # As PLY files have them


class Outcome(NamedTuple):
    """What a command has made of one field. Only rank 0 has it.

    Attributes:
        shown: The arrays for a result file, of which the first is the field.
        known: The points that the field was made from.
        stored: The arrays for a `.fpi` file.
    """

    shown: list[Array]
    known: Booleans
    facts: dict[str, Any]
    words: str
    stored: list[Array]


class Given(NamedTuple):
    """A field as `field_of` gives it, and which of its values are missing. Only rank 0 has it."""

    field: Dataset
    gaps: Booleans

    @classmethod
    def of(cls, parts: list[Dataset], name: str, nodata: float | None) -> "Given":
        """A colour is missing only as a whole, even where each channel is an array."""
        field = field_of(parts, name)
        values = field.arrays[0].values
        marked = is_nodata(values, nodata)
        if values.dtype.kind != "f":
            present = {array.name for part in parts for array in part.arrays}
            for channel in _CHANNELS & present if name in _CHANNELS else [name]:
                own = field_of(parts, channel).arrays[0].values
                marked &= is_nodata(own, nodata).all(axis=1, keepdims=True)
        return cls(field, marked | ~np.isfinite(values))

    @property
    def array(self) -> Array:
        return self.field.arrays[0]

    @property
    def with_nan(self) -> Floats:
        return np.where(self.gaps, np.nan, self.array.values.astype(float))


def inpaint(args: Namespace, comm: Comm, given: Given | None) -> Outcome | None:
    on_mesh = _on_mesh(comm, given)
    values = on_mesh.at_points(fem.inpaint_function(on_mesh.function, **_options(args)))
    if given is None:
        return None
    array, hole = given.array, given.gaps
    filled = hole & np.isfinite(values)
    if left := np.count_nonzero((hole & ~filled).any(axis=1)):
        message = f"{array.name!r} stays missing at {left} points that no cell joins to a known one"
        warnings.warn(message, InputWarning, stacklevel=2)
    count = int(filled.any(axis=1).sum())
    result = in_type_of(array, np.where(filled, values, np.nan))
    return Outcome([result], ~hole.any(axis=1), {"filled": count}, f"filled in {count} points", [])


def denoise(args: Namespace, comm: Comm, given: Given | None) -> Outcome | None:
    on_mesh = _on_mesh(comm, given)
    f = fem.inpaint_function(on_mesh.function) if on_mesh.has_gaps() else on_mesh.function
    values = on_mesh.at_points(fem.denoise_function(f, **_options(args)))
    return given and _changed(given, values, "denoised, by an RMS of")


def noise(args: Namespace, comm: Comm, given: Given | None) -> Outcome | None:
    return kept_on_root(comm, lambda: given and _noisy(args, given))


def encode(args: Namespace, comm: Comm, given: Given | None, progress: Progress) -> Outcome | None:
    on_mesh, method = _on_mesh(comm, given), find(METHODS, args.method or "refined", "encode")
    if on_mesh.has_gaps() and not method.takes_gaps:
        raise InputError(f"it has gaps, which {method.name} cannot take: use refined, or inpaint")
    result = fem.encode_function(on_mesh.function, progress=progress, **_options(args))
    data, values, mask = result.to_bytes(), *map(on_mesh.at_points, result)
    nodes = result.mask.function_space.dofmap.index_map
    kept = comm.allreduce(int(result.mask.x.array[: nodes.size_local].sum()))
    if given is None or on_mesh.mesh is None:
        return None
    words = f"kept {kept} of {nodes.size_global} nodes, with an RMS error of"
    outcome = _changed(given, values, words)
    marks = Array(f"{given.array.name} mask", Association.POINTS, (mask > 0).astype(np.uint8))
    return outcome._replace(
        shown=[*outcome.shown, marks],
        known=mask[:, 0] > 0,
        facts={"points": kept, "density": kept / nodes.size_global, **outcome.facts},
        stored=[*stored_arrays(given.field, given.gaps, on_mesh.mesh, data), marks],
    )


def _options(args: Namespace) -> dict[str, Any]:
    """The options that were given, for the library. A mesh file always keeps its units."""
    options = {"method": getattr(args, "method", None), **method_options(args)}
    given = {name: x for name, x in options.items() if x is not None and x is not False}
    return {name: x for name, x in given.items() if name not in ("nodata", "units")}


def _on_mesh(comm: Comm, given: Given | None) -> MeshField:
    if given is None:
        return MeshField(comm, None)
    arrays = [given.array._replace(values=given.with_nan), *given.field.arrays[1:]]
    return MeshField(comm, given.field._replace(arrays=arrays))


def _changed(given: Given, values: np.ndarray, words: str) -> Outcome:
    """The field with new `values`, but with its gaps as they were."""
    array, known = given.array, ~given.gaps
    result = in_type_of(array, np.where(known, values, np.nan))
    change = result.values[known].astype(float) - array.values[known]
    rms = float(np.sqrt(np.mean(change**2)))
    return Outcome([result], known.all(axis=1), {"rms": rms}, f"{words} {rms:.4g}", [])


def _noisy(args: Namespace, given: Given) -> Outcome:
    """The scale 0 to 1 is the range of the values, or 0 to 255 for bytes."""
    array, known, values = given.array, ~given.gaps, given.array.values.astype(float)
    if not known.any():
        raise InputError("all of its values are missing")
    low, high = (0, 255) if array.values.dtype == np.uint8 else np.quantile(values[known], [0, 1])
    span, strengths = high - low or 1, ("sigma", "noise", "peak", "read_noise", "impulses")
    # Each field and step needs noise of its own, so their values take part in the seed.
    seed = args.seed if args.seed < 0 else args.seed << 32 | zlib.crc32(values.tobytes())
    options = {name: getattr(args, name) for name in strengths}
    if args.noise == "camera":
        raise InputError("camera noise is for pictures alone: a field takes white or poisson")
    unit = add_noise((values[known][:, None] - low) / span, seed=seed, **options)
    values[known] = low + span * unit.ravel()
    copies = first_copies(unstructured(given.field.grid).points, array.values)
    return _changed(given, values[copies], f"{args.noise} noise, with an RMS of")
