"""The search's estimate of the bits that the codec will spend."""

import numpy as np

from fem_inpaint.methods.adaptive.energy import Energy
from fem_inpaint.methods.adaptive.target import Target

P = dict(
    edge=0.25,
    soft=1.0,
    site=6.0,
    even=0.0,
    odd=0.0,
    area=0.0,
    shift=4.0,
    die=0.1,
    born=0.12,
    jump=0.1,
    one=0.75,
    star=0.6,
    hope=4.0,
    hot=1.5,
    cold=0.1,
    over=1.6,
    thin=0.25,
    step=20.0,
    freeze=0.4,
    gain=2.0,
    damp=3.0,
    phases=40,
    tries=4,
    trials=1e6,
    price=0.5,
    curve=1.0,
    ecvq=0.0,
)


def coded_energy(
    target: Target, divisions: int, price: float, surcharge: float, site=None
) -> Energy:
    price *= divisions**2
    differences = np.arange(3 * divisions + 1)
    edge_bits = (
        P["edge"] * np.log2(1 + differences / P["soft"]) * (min(target.height, target.width) > 1)
    )
    site_bits = P["site"] + surcharge + np.array([[-P["even"], P["odd"]], [P["odd"], 0.0]])
    lowest, highest = target.level_bounds(divisions)
    return Energy(
        target.weights,
        divisions,
        lowest,
        highest,
        price * np.tile(edge_bits, (target.channels, 1)),
        price * site_bits,
        price * P["area"],
        P["shift"],
    )


def counted_energy(target: Target, divisions: int, price: float, surcharge: float) -> Energy:
    energy = coded_energy(target, divisions, price, surcharge)
    site = np.full((1, 1), price * divisions**2 * (10 + surcharge))
    return energy._replace(edge_costs=0 * energy.edge_costs, site_costs=site, area_cost=0.0)
