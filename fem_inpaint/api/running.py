"""Running a method to its end, with a progress report and, if asked, a ParaView series."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack

from fem_inpaint.methods.run import Run, start
from fem_inpaint.methods.settings import Settings
from fem_inpaint.methods.state import State
from fem_inpaint.runtime.output import PathLike
from fem_inpaint.runtime.progress import Progress
from fem_inpaint.runtime.ranks import on_root
from fem_inpaint.space.p1 import Field, Space

_MOST_FRAMES = 200


def final_state(
    space: Space,
    f: Field,
    settings: Settings,
    count: int,
    progress: Progress,
    series: PathLike | None = None,
) -> State:
    """The last state of the method that keeps `count` nodes."""
    run = start(space, f, settings, count)
    states = _reported(run, settings.method.name, progress)
    if series is not None:
        states = _recorded(states, run, space, series)
    return deque(states, maxlen=1)[0]


def _reported(run: Run, stage: str, progress: Progress) -> Iterator[State]:
    progress(stage, 0.0)
    for state in run.states:
        progress(stage, state.n / run.steps)
        yield state
    progress(stage, 1.0)


def _recorded(states: Iterator[State], run: Run, space: Space, path: PathLike) -> Iterator[State]:
    """Pass `states` on, and write evenly spaced ones and the last to `path`."""
    from fem_inpaint.mesh.paraview import time_series

    nodes, every = space.nodes, math.ceil(run.steps / _MOST_FRAMES)
    with ExitStack() as stack:
        writers = []
        on_root(
            nodes.comm,
            lambda: writers.append(stack.enter_context(time_series(path, space.triangles))),
        )

        def write(state: State) -> None:
            fields = {"solution": state.u, "mask": state.mask, "criterion": run.criterion(state.u)}
            whole = {name: nodes.gather(field).T.squeeze() for name, field in fields.items()}
            on_root(nodes.comm, lambda: writers[0](state.n, whole))

        for state in states:
            if state.n % every == 0:
                write(state)
            yield state
        if state.n % every:
            write(state)
        on_root(nodes.comm, stack.close)
