"""The mask search for Laplace's equation."""

from fem_inpaint.grid.pixels.space import PixelSpace
from fem_inpaint.pictures.refined.exchange import ExchangeSchedule
from fem_inpaint.pictures.refined.least_squares import TonalSolver
from fem_inpaint.pictures.refined.local_plate import periodic_green
from fem_inpaint.pictures.refined.search import MaskSearch
from fem_inpaint.runtime.arrays import Field, Floats, Mask

SCHEDULES = {
    "fast": ExchangeSchedule(growth=4, exchange=5, sweeps=2, temperature=0.06, greedy=6),
    "normal": ExchangeSchedule(growth=5, exchange=8, sweeps=2, temperature=0.08, greedy=6),
    "max": ExchangeSchedule(growth=24, exchange=600, sweeps=3, temperature=0.1, greedy=6),
}
_LEAST_DECIBELS = {"fast": 0.1, "normal": 0.03, "max": 0.001}  # That a greedy round must gain.
_SEARCH_RTOL, _FINAL_RTOL = 3e-2, 1e-5
_REACH = 4  # In mean spacings. This screening stands in for the nodes beyond the neighbours.


class LaplaceSearch(MaskSearch):
    schedules, neighbours = SCHEDULES, 14
    solver: TonalSolver

    def __init__(self, space: PixelSpace, f: Field, count: int, effort: str, seed: int) -> None:
        super().__init__(space, f, count, effort, seed)
        self.solver, self._distance = TonalSolver(space, f, rtol=_SEARCH_RTOL), 0.0

    def green_tables(self, spacing: float) -> Floats:
        return periodic_green(*self.space.shape, reach=_REACH * spacing)[None]

    def has_stalled(self, n: int) -> bool:
        before, self._distance = self._distance, self.solver.distance
        greedy = n > self.schedule.growth + self.schedule.exchange
        return greedy and self._distance * 10 ** (_LEAST_DECIBELS[self.effort] / 20) >= before

    def finish(self, mask: Mask) -> tuple[Field, Mask]:
        self.solver.ksp.rtol /= _SEARCH_RTOL / _FINAL_RTOL
        return self.solver.solve(mask), mask
