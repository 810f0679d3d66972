"""The last few vertices, which bring a mesh to the size that is asked for."""

import math

from fem_inpaint.pictures.adaptive.budget import Budget
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import VertexImage
from fem_inpaint.pictures.adaptive.proposals import Mix
from fem_inpaint.pictures.adaptive.strips import Phase, Strips
from fem_inpaint.runtime.progress import Progress


def land(
    budget: Budget, strips: Strips, image: VertexImage, price: float, progress: Progress
) -> VertexImage | None:
    """Add or remove the few vertices that bring the size just under the limit.

    A surcharge on vertices, or a discount, grows until enough of them respond. None if even
    the fewest vertices are too large.
    """
    fitting, force = None, 1.0
    for attempt in range(40):
        progress("meeting the budget", 1 - 0.7**attempt)
        size, count = budget.size(image), len(image.sites)
        goal = (budget.limit - budget.slack // 2 - size) * count // size
        if size <= budget.limit:
            fitting = image
            # A vertex that needs a large discount is of no use.
            if size >= budget.limit - budget.slack or goal == 0 or force > 4 or attempt > 12:
                break
        elif count == len(budget.target.corners):
            break
        mix = Mix(deaths=0.5, births=0.0) if goal < 0 else Mix(deaths=0.0, births=0.5)
        phase = Phase(price, 4, mix, surcharge=-math.copysign(force, goal), goal=goal)
        image = strips.anneal(image, phase)
        force = 1.0 if len(image.sites) == count + goal else 2 * force
    return fitting
