"""Running one case, and keeping its result so that an interrupted study can go on."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

import fem_inpaint
from demos.paper.cases import Case
from fem_inpaint.pictures.table import METHODS
from fem_inpaint.runtime.arrays import Floats
from fem_inpaint.runtime.output import atomic

_TRUI = "89a8c2e8df7ea3f7"


def fingerprint(image: Floats) -> str:
    return hashlib.sha256(repr(image.shape).encode() + image.tobytes()).hexdigest()[:16]


def is_trui(image: Floats) -> bool:
    """Whether these are the pixels that the paper used. Other copies of trui differ."""
    return fingerprint(image) == _TRUI


def seeds(case: Case, most: int) -> range:
    """Noisy cases are averaged, except for `dens`, which takes over a minute."""
    return range(most if case.sigma and case.method != "dens" else 1)


def run_case(case: Case, clean: Floats, seed: int) -> dict[str, Floats]:
    """The error and the pictures of one case. Compression goes through a real file."""
    noisy = fem_inpaint.add_noise(clean, case.sigma, seed)
    options = {**case.options, "comm": MPI.COMM_SELF}
    if "seed" in (METHODS[case.method].encode or ()):
        options["seed"] = seed
    pictures = {"input": noisy}
    if case.denoises:
        result = fem_inpaint.denoise(noisy, case.method, **options)
    else:
        encoded = fem_inpaint.encode(noisy, case.method, **options)
        result = fem_inpaint.decode(encoded.to_bytes(), comm=MPI.COMM_SELF)
        pictures["mask"], pictures["data"] = 1.0 - encoded.mask, np.zeros_like(clean)
        pictures["data"][encoded.mask] = encoded.values
    return {**pictures, "result": result, "l2": np.array(np.linalg.norm(result - clean))}


@dataclass(frozen=True)
class Store:
    """One file for each case and seed of one image."""

    folder: Path

    def path(self, case: Case, seed: int) -> Path:
        return self.folder / f"{case.name}_seed{seed}.npz"

    def save(self, case: Case, seed: int, result: dict[str, Floats]) -> None:
        kept: dict[str, Any] = {key: x.astype(np.float16) for key, x in result.items() if seed == 0}
        with atomic(self.path(case, seed)) as staged:
            np.savez_compressed(staged, **{**kept, "l2": result["l2"]})

    def load(self, case: Case, seed: int, key: str) -> Floats:
        with np.load(self.path(case, seed)) as file:
            return file[key].astype(float)
