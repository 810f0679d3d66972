"""The search for α or N against a clean reference, which the paper's tables needed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fem_inpaint.api.decoding import as_image
from fem_inpaint.api.inputs import image_space, shared_picture
from fem_inpaint.image.metrics import l2_error
from fem_inpaint.image.picture import colours
from fem_inpaint.methods.settings import Settings, resolve
from fem_inpaint.methods.table import Task
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.launch import solving
from fem_inpaint.runtime.progress import Progress, silent

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from fem_inpaint.methods.state import State
    from fem_inpaint.space.p1 import Field, Space

_ALPHAS = np.geomspace(0.002, 4, 12)
_REFINEMENTS = 6  # Further values of α, between the neighbours of the best one.
_CHECKPOINTS = 60  # Values of N, up to twice the method's default.


@dataclass(frozen=True)
class Search:
    """The L² error at each value of a parameter, in increasing order of the values."""

    method: str
    parameter: str
    values: list[float]
    errors: list[float]

    @property
    def best(self) -> float:
        return self.values[int(np.argmin(self.errors))]

    @property
    def error(self) -> float:
        return min(self.errors)


def search(
    image: ArrayLike,
    reference: ArrayLike,
    method: str,
    *,
    task: Task = "encode",
    parameter: str | None = None,
    values: Sequence[float] | None = None,
    comm: Intracomm | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Search:
    """Find the `parameter` with which `method` turns `image` into the closest to `reference`.

    Args:
        task: "encode" measures the decoded mask, unquantised; "denoise" measures u^N.
        parameter: "alpha" or "steps". The default is "steps" for a method that takes it.
        values: The values to try, in place of the default ones.
        options: The method's other options.
    """
    settings, parameter = _checked(task, method, parameter, values, options)
    with solving(comm) as comm:
        from fem_inpaint.methods.run import decoded

        noisy, clean = (colours(shared_picture(x, comm).pixels) for x in (image, reference))
        if noisy.shape != clean.shape:
            raise InputError(f"the image is {noisy.shape}, but the reference is {clean.shape}")
        space = image_space(noisy.shape, settings, comm)
        f = space.from_pixels(noisy)

        def error(trial: Settings, state: State) -> float:
            u = state.u if task == "denoise" else decoded(space, f, trial, state)
            return l2_error(as_image(space, u, 8).pixels, clean)

        scan = _scan_steps if parameter == "steps" else _scan_alpha
        found = dict(sorted(scan(space, f, settings, values, error, progress)))
    return Search(settings.method.name, parameter, list(found), list(found.values()))


def _checked(
    task: Task,
    method: str,
    parameter: str | None,
    values: Sequence[float] | None,
    options: dict[str, Any],
) -> tuple[Settings, str]:
    """The settings that a search starts from, and the parameter that it varies."""
    if task not in ("encode", "denoise") or parameter not in (None, "alpha", "steps"):
        raise InputError("task must be encode or denoise, and parameter alpha or steps")
    settings = resolve(task, method, options)
    parameter = parameter or ("steps" if settings.steps else "alpha")
    for name in (parameter, "bytes", "ratio", "bits"):
        if options.get(name) is not None:
            raise InputError(f"a search for {parameter} does not use the option {name}")
    if values is not None and len(values) == 0:
        raise InputError("there are no values to try")
    for value in [1] if values is None else values:
        resolve(task, method, {**options, parameter: value})
    return settings, parameter


def _scan_steps(
    space: Space,
    f: Field,
    settings: Settings,
    values: Sequence[float] | None,
    error: Callable[[Settings, State], float],
    progress: Progress,
) -> Iterator[tuple[float, float]]:
    """One run passes through every N."""
    from fem_inpaint.methods.run import start

    default = np.linspace(1, 2 * settings.steps, _CHECKPOINTS).round()
    wanted = {int(n) for n in (default if values is None else values)}
    run = start(space, f, _with(settings, steps=max(wanted)), settings.count(space.nodes.total))
    for state in run.states:
        progress("search", state.n / run.steps)
        if state.n in wanted:
            yield state.n, error(_with(settings, steps=state.n), state)


def _scan_alpha(
    space: Space,
    f: Field,
    settings: Settings,
    values: Sequence[float] | None,
    error: Callable[[Settings, State], float],
    progress: Progress,
) -> Iterator[tuple[float, float]]:
    """The error is too rough in α for a line search, so a grid is refined once."""
    from fem_inpaint.api.running import final_state

    coarse = _ALPHAS if values is None else np.array(values, float)
    trials = len(coarse) + (_REFINEMENTS if values is None else 0)
    errors: list[float] = []

    def attempt(alpha: float) -> tuple[float, float]:
        trial = _with(settings, alpha=alpha)
        state = final_state(space, f, trial, trial.count(space.nodes.total), silent)
        errors.append(error(trial, state))
        progress("search", len(errors) / trials)
        return float(alpha), errors[-1]

    yield from map(attempt, coarse)
    if values is None:
        best = int(np.argmin(errors))
        low, high = coarse[max(best - 1, 0)], coarse[min(best + 1, len(coarse) - 1)]
        yield from map(attempt, np.geomspace(low, high, _REFINEMENTS + 2)[1:-1])


def _with(settings: Settings, **options: float) -> Settings:
    return replace(settings, options={**settings.options, **options})
