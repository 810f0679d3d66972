"""A small version of each study, with the number that it is meant to show."""

import csv
from itertools import product

import numpy as np
import pytest
from processes import run_python
from scipy.special import i0, i1

from demos.studies import (
    adaptive,
    cahn_hilliard,
    capacity,
    convergence,
    elements,
    fat_pixels,
    masks,
    mass,
    refinement,
    topological,
)
from demos.studies.report import column, order, save

pytestmark = pytest.mark.long


@pytest.fixture
def measured(tmp_path):
    """Run a study, and see that its table and plot can be written."""

    def measure(study, **options):
        table = study.measure(**options)
        save(tmp_path / "study", table, study.plot)
        assert len((tmp_path / "study.csv").read_text().splitlines()) == len(table) + 1
        return table

    return measure


def test_orders_of_convergence(measured):
    table = measured(convergence, sizes=(16, 32, 64), steps=(4, 8, 16))
    orders = [(mesh, norm, p) for mesh in convergence.MESHES for norm, p in [("L2", 2), ("H1", 1)]]

    def fitted(series, norm="L2"):
        return order(*(column(table, key, series=series) for key in ("step", norm)))

    for series, norm, expected in [*orders, ("time", "L2", 1), ("kink, following", "L2", 2)]:
        assert fitted(series, norm) == pytest.approx(expected, abs=0.1)
    for mesh in convergence.MESHES:  # How the circle happens to cut the cells matters.
        assert fitted(f"kink, {mesh}") == pytest.approx(1, abs=0.25)


def test_orders_on_tetrahedra_and_on_the_sphere(measured):
    table = measured(elements, sizes=(10, 16))
    for domain, (degree, kind) in product(elements.DOMAINS, elements.ELEMENTS):
        case = {"domain": domain, "degree": degree, "mass": kind}
        h, L2, H1 = (column(table, key, **case) for key in ("h", "L2", "H1"))
        p = degree if kind == "consistent" else 1
        assert order(h, L2) == pytest.approx(2 if "flat" in domain else p + 1, abs=0.3), case
        assert order(h, H1) == pytest.approx(p, abs=0.2), case


def test_the_energy_of_a_hole_is_the_bessel_value_and_not_the_printed_one(measured):
    table = measured(topological, radii=(0.02, 0.05, 0.2, 3.0), rings=16)
    epsilon, j = column(table, "epsilon"), column(table, "computed")
    bessel = -(np.pi * epsilon**2 - 2 * np.pi * epsilon * i1(epsilon) / i0(epsilon)) / 2
    np.testing.assert_allclose(column(table, "exact"), bessel, rtol=1e-8)
    np.testing.assert_allclose(j, bessel, rtol=0.02)
    assert order(epsilon[:3], j[:3]) == pytest.approx(4, abs=0.1)
    assert np.all(column(table, "printed")[:3] / j[:3] > 100)


def test_a_ball_costs_its_capacity(measured):
    table = measured(capacity, radii=(0.01, 0.02), shells=9)
    epsilon = column(table, "epsilon", g="1")
    for key in "ball", "hole":
        np.testing.assert_allclose(
            column(table, key, g="1"), column(table, f"{key}_exact", g="1"), rtol=0.02
        )
    leading = -2 * np.pi * epsilon**5 / (45 * capacity.ALPHA)
    np.testing.assert_allclose(column(table, "hole", g="1"), leading, rtol=0.005)
    for g in capacity.SOURCES:
        np.testing.assert_allclose(column(table, "capacity", g=g), 4 * np.pi * epsilon, rtol=0.05)


def test_theta_against_exact_cells():
    for m in (0.02, 0.3):
        assert fat_pixels.theta(m, 64, 256) == pytest.approx(fat_pixels.round_cell(m), rel=0.002)
    # The expansion for a square lattice of small discs, whose constant is a lattice sum.
    expansion = (-np.log(0.02) - 1.3105) / (2 * np.pi) + 0.02**2 / 2
    assert fat_pixels.theta(0.02, 4, 256) == pytest.approx(expansion, rel=0.001)


def test_energies_approach_the_gamma_limit(measured):
    table = measured(fat_pixels, counts=(9, 64), n=24)
    lattices = table[: len(fat_pixels.RADII)]
    assert np.all(column(lattices, "hexagonal") < column(lattices, "square"))
    limits = []
    for density in ("optimal", "fat-pixel", "proportional", "uniform"):
        F_k, F = (column(table, key, density=density) for key in ("F_k", "F"))
        assert F_k[-1] == pytest.approx(F[-1], rel=0.07)
        limits.append(F[-1])
    assert limits == sorted(limits)
    assert limits[1] < 1.005 * limits[0]
    coarse, fine = abs(column(table, "F_k", density="uniform") / limits[-1] - 1)
    assert fine < coarse / 3


def test_a_disc_keeps_its_capacity_and_a_node_loses_it(measured):
    table = measured(refinement, sizes=(64, 128, 256))
    h = 1 / column(table, "n")
    np.testing.assert_allclose(column(table, "node"), column(table, "node_exact"), rtol=0.005)
    assert order(h, column(table, "disc") - column(table, "disc_exact")) > 0.8
    assert column(table, "disc")[-1] == pytest.approx(column(table, "disc_exact")[-1], rel=0.03)
    assert np.all(np.diff(column(table, "nodes")) > 0)
    np.testing.assert_allclose(column(table, "discs"), column(table, "discs")[-1], rtol=0.05)
    assert order(h, column(table, "density")) == pytest.approx(2, abs=0.1)


def test_lumped_and_consistent_mass(measured):
    table = measured(mass, sizes=(16, 32, 64), side=64)

    def values(kind, quantity, key="value"):
        return column(table, key, mass=kind, quantity=quantity)

    for kind, factor in [("lumped", -8), ("consistent", -24)]:
        assert order(values(kind, "L2", "at"), values(kind, "L2")) == pytest.approx(2, abs=0.1)
        assert values(kind, "checkerboard") == pytest.approx([factor], rel=1e-4)
    assert values("lumped", "least").min() > -1e-12
    assert values("consistent", "least").min() < -0.1
    assert abs(values("lumped", "enclosed")).max() < 1e-12
    alpha = values("consistent", "enclosed", "at")
    np.testing.assert_allclose(values("consistent", "enclosed"), -1 / (6 + 48 * alpha), rtol=1e-8)


def test_adaptive_refinement_saves_nodes_but_not_points(measured):
    table = measured(adaptive, depth=2)

    def last(key, budget):
        case = {"budget": budget, "mask": "carried"}
        return [column(table, key, refinement=name, **case)[-1] for name in ("adaptive", "uniform")]

    doubling, tenth = adaptive.BUDGETS
    assert last("points", doubling) == [400, 400]
    assert np.divide(*last("nodes", doubling)) < 0.3
    assert np.divide(*last("L2", doubling)) == pytest.approx(1, abs=0.25)
    uniform = {"budget": tenth, "refinement": "uniform", "mask": "new"}
    nodes, errors = (np.log(column(table, key, **uniform)) for key in ("nodes", "L2"))
    on_as_many_nodes = np.exp(np.interp(np.log(last("nodes", tenth)[0]), nodes, errors))
    assert last("L2", tenth)[0] > 1.3 * on_as_many_nodes


def test_a_carried_mask_keeps_its_points():
    coarse, fine = (
        {tuple(point) for point in adaptive.points(mask).round(9)}
        for _, mask in adaptive.levels(0.9, "a tenth of the nodes", carried=True, depth=1)
    )
    assert coarse < fine


def test_cahn_hilliard_holds_the_mask_and_continues_a_stripe(measured):
    row, _ = measured(cahn_hilliard, shapes=["stripe"])
    assert row["cahn-hilliard"] < 2 < 10 < row["laplace"]
    key = "stripe", "tanh", row["n"]
    f, mask = cahn_hilliard.case(*key)
    error = cahn_hilliard.result(*key, "cahn-hilliard") - f.x.array
    assert abs(error[mask]).max() < 1e-12
    assert abs(error[~mask]).mean() < 0.03


def test_refined_beats_every_mask_and_the_papers_loses_to_a_random_one(measured):
    table = measured(masks, side=24, densities=[0.03])
    for domain in masks.DOMAINS:
        *others, refined = column(table, "tonal", domain=domain)
        assert refined < min(others)
    random, paper = (column(table, "error", domain="image", method=x) for x in masks.DRAWN[:2])
    assert random < paper


def test_a_study_as_a_command(tmp_path):
    run_python("-m", "demos.studies.topological", cwd=tmp_path)
    with (tmp_path / "out/studies/topological.csv").open() as stream:
        assert len(list(csv.DictReader(stream))) == len(topological.RADII)
    assert (tmp_path / "out/studies/topological.png").read_bytes().startswith(b"\x89PNG")
