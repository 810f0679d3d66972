"""The entry point of `refined`, which picks the search for the decoder's operator."""

from fem_inpaint.core.algorithms.state import State
from fem_inpaint.core.methods.run import Problem, Run
from fem_inpaint.core.selection.criteria import local_error
from fem_inpaint.grid.pixels.space import PixelSpace
from fem_inpaint.runtime.lazy import load

_SEARCHES = {
    "laplace": "pictures.refined.laplace:LaplaceSearch",
    "biharmonic": "pictures.refined.biharmonic:BiharmonicSearch",
    "eed": "pictures.refined.eed:EedSearch",
}


def start(problem: Problem) -> Run:
    space, f, settings, budget, _ = problem
    assert isinstance(space, PixelSpace)
    if budget.count == budget.total:
        return Run(iter([State(1, f, ~space.empty_mask())]), 1, local_error(f))
    kind = load(_SEARCHES.get(settings.operator, _SEARCHES["laplace"]))
    search = kind(space, f, budget.count, settings.effort, settings.seed)
    return Run(search.states(), len(search.rounds) + 1, local_error(f))
