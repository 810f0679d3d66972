"""The entry point of `refined`, which picks the search for the grid and the operator."""

from fem_inpaint.core.algorithms.state import State
from fem_inpaint.core.methods import best_mask
from fem_inpaint.core.methods.run import Problem, Run
from fem_inpaint.core.selection.criteria import local_error
from fem_inpaint.grid.pixels.space import PixelSpace
from fem_inpaint.grid.voxels.space import VoxelSpace
from fem_inpaint.runtime.lazy import load
from fem_inpaint.runtime.memory import check_memory

_SEARCHES = {
    "laplace": "pictures.refined.laplace:LaplaceSearch",
    "biharmonic": "pictures.refined.biharmonic:BiharmonicSearch",
    "eed": "pictures.refined.eed:EedSearch",
}
_FACTOR_BYTES = 200  # At least, for each voxel and each layer along the shortest axis.


def start(problem: Problem) -> Run:
    space, f, settings, budget, _ = problem
    if isinstance(space, VoxelSpace):
        total, thinnest = space.nodes.total, min(space.voxels.shape)
        needed = _FACTOR_BYTES * total * thinnest / space.nodes.comm.size
        check_memory(needed, f"refined on {total} voxels", space.nodes.comm)
        return best_mask.refined(problem)
    assert isinstance(space, PixelSpace)
    if budget.count == budget.total:
        return Run(iter([State(1, f, ~space.empty_mask())]), 1, local_error(f))
    kind = load(_SEARCHES.get(settings.operator, _SEARCHES["laplace"]))
    search = kind(space, f, budget.count, settings.effort, settings.seed)
    return Run(search.states(), len(search.rounds) + 1, local_error(f))
