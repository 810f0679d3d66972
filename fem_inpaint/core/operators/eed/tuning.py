"""The parameters that an encoder stores."""

from fem_inpaint.core.operators.eed.picard import EdgeEnhancing
from fem_inpaint.core.operators.eed.scales import STEPS, for_gaps, for_optimised
from fem_inpaint.core.operators.laplace import Laplace
from fem_inpaint.core.space.nodal_space import Space
from fem_inpaint.runtime.arrays import Field, Mask


def tuned(space: Space, f: Field, mask: Mask, values: Field, optimised: bool) -> dict[str, float]:
    """The parameters of `for_optimised`, or else of `for_gaps` if they rebuild `f` better."""
    for_edges = for_optimised(space, f, space.nodes.count(mask))
    if optimised:
        return for_edges
    laplace = Laplace(space)
    scattered = {**for_gaps(laplace, mask, laplace(mask, values))._asdict(), "steps": STEPS}

    def error(parameters: dict[str, float]) -> float:
        u = EdgeEnhancing(space, rtol=1e-4, **parameters)(mask, values)
        return space.nodes.sum((space.weights * (u - f) ** 2).sum())

    return min(scattered, for_edges, key=error)
