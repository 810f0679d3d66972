"""The entry point of `refined`, which picks the search for the decoder's operator."""

from fem_inpaint.core.algorithms.state import State
from fem_inpaint.core.methods.run import Problem, Run
from fem_inpaint.core.selection.criteria import local_error
from fem_inpaint.grid.pixels.space import PixelSpace
from fem_inpaint.pictures.refined.laplace import LaplaceSearch
from fem_inpaint.pictures.refined.search import MaskSearch


def start(problem: Problem) -> Run:
    space, f, settings, budget, _ = problem
    assert isinstance(space, PixelSpace)
    if budget.count == budget.total:
        return Run(iter([State(1, f, ~space.empty_mask())]), 1, local_error(f))
    search = _search_for(settings.operator)(space, f, budget.count, settings.effort, settings.seed)
    return Run(search.states(), len(search.rounds) + 1, local_error(f))


def _search_for(operator: str | None) -> type[MaskSearch]:
    if operator == "biharmonic":
        from fem_inpaint.pictures.refined.biharmonic import BiharmonicSearch

        return BiharmonicSearch
    if operator == "eed":
        from fem_inpaint.pictures.refined.eed import EedSearch

        return EedSearch
    return LaplaceSearch
