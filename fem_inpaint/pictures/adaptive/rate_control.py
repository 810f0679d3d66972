"""The last stage of rate control: single vertices bring a mesh to the size that is asked for."""

import math

from fem_inpaint.pictures.adaptive.budget import MeshBudget
from fem_inpaint.pictures.adaptive.delaunay.vertex_image import VertexImage
from fem_inpaint.pictures.adaptive.proposals import EditMix
from fem_inpaint.pictures.adaptive.strips import Phase, Strips
from fem_inpaint.runtime.progress import Progress


def meet_budget(
    budget: MeshBudget, strips: Strips, image: VertexImage, lambda_: float, progress: Progress
) -> VertexImage | None:
    """Add or remove the few vertices that bring the size just under the limit.

    A penalty on each vertex, positive or negative, doubles until enough of them are removed or
    added. Returns the last mesh that fitted, or None if even the corners are too large.
    """
    fitting, strength = None, 1.0
    for attempt in range(40):
        progress("meeting the budget", 1 - 0.7**attempt)
        size, count = budget.size(image), len(image.sites)
        quota = (budget.limit - budget.slack // 2 - size) * count // size
        if size <= budget.limit:
            fitting = image
            # A vertex that needs a large negative penalty is of no use.
            if size >= budget.limit - budget.slack or quota == 0 or strength > 4 or attempt > 12:
                break
        elif count == len(budget.target.corners):
            break
        image, strength = resized(strips, image, lambda_, quota, strength)
    return fitting


def resized(
    strips: Strips, image: VertexImage, lambda_: float, quota: int, strength: float
) -> tuple[VertexImage, float]:
    """`image` with up to `quota` more vertices, or fewer, and the `strength` for the next try."""
    mix = EditMix(removals=0.5 * (quota < 0), insertions=0.5 * (quota >= 0))
    phase = Phase(lambda_, 4, mix, penalty=-math.copysign(strength, quota), quota=quota)
    result = strips.anneal(image, phase)
    return result, 1.0 if len(result.sites) == len(image.sites) + quota else 2 * strength
