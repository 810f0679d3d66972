"""A method's error against a clean picture, as α or N varies."""

from collections.abc import Iterator, Sequence

import numpy as np

from fem_inpaint.core.algorithms.state import State
from fem_inpaint.core.methods.run import decoded, start
from fem_inpaint.core.methods.table import Task
from fem_inpaint.io.image.metrics import l2_error
from fem_inpaint.pictures.job import Job
from fem_inpaint.pictures.masks.method import final_state
from fem_inpaint.pictures.settings import Settings
from fem_inpaint.runtime.arrays import Floats

_ALPHAS = np.geomspace(0.002, 4, 12)
_REFINEMENTS = 6  # Further values of α, between the neighbours of the best one.
_CHECKPOINTS = 60  # Values of N, up to twice the method's default.


class Scan:
    """Each `over_*` yields pairs of a parameter and the L² error, at `values` or default ones."""

    def __init__(self, job: Job, clean: Floats, task: Task) -> None:
        self._job, self._clean, self._task, self._space = job, clean, task, job.make_space()
        self._f = self._space.from_pixels(job.picture.colours)
        self._count = job.settings.count(self._space.nodes.total)

    def over_steps(self, values: Sequence[float] | None) -> Iterator[tuple[float, float]]:
        """Scan the number of steps N. One run passes through them all."""
        default = np.linspace(1, 2 * self._job.settings.steps, _CHECKPOINTS).round()
        wanted = {int(n) for n in (default if values is None else values)}
        run = start(
            self._space, self._f, self._job.settings.changed(steps=max(wanted)), self._count
        )
        for state in run.states:
            self._job.progress("search", state.n / run.steps)
            if state.n in wanted:
                yield state.n, self._error(self._job.settings.changed(steps=state.n), state)

    def over_alpha(self, values: Sequence[float] | None) -> Iterator[tuple[float, float]]:
        """Scan α on a grid, refined once: the error is too rough for a line search."""
        coarse = _ALPHAS * self._space.mean_area if values is None else np.array(values, float)
        trials = len(coarse) + (_REFINEMENTS if values is None else 0)
        errors: list[float] = []

        def attempt(alpha: float) -> tuple[float, float]:
            trial = self._job.settings.changed(alpha=alpha)
            errors.append(self._error(trial, final_state(self._space, self._f, trial, self._count)))
            self._job.progress("search", len(errors) / trials)
            return float(alpha), errors[-1]

        yield from map(attempt, coarse)
        if values is None:
            best = int(np.argmin(errors))
            low, high = coarse[max(best - 1, 0)], coarse[min(best + 1, len(coarse) - 1)]
            yield from map(attempt, np.geomspace(low, high, _REFINEMENTS + 2)[1:-1])

    def _error(self, trial: Settings, state: State) -> float:
        u = state.u if self._task == "denoise" else decoded(self._space, self._f, trial, state)
        return l2_error(self._space.to_pixels(u).clip(0, 1), self._clean)
