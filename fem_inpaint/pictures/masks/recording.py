"""The steps of a run, for ParaView."""

import math
from collections.abc import Iterator
from contextlib import ExitStack

from fem_inpaint.core.algorithms.state import State
from fem_inpaint.core.methods.run import Run
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.io.mesh.paraview import time_series
from fem_inpaint.runtime.output import PathLike
from fem_inpaint.runtime.ranks import on_root

_MOST_FRAMES = 200


def recorded(states: Iterator[State], run: Run, space: Space, path: PathLike) -> Iterator[State]:
    """Pass `states` on, and write evenly spaced ones and the last to `path`."""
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
