"""The multilevel predictor against its plain version."""

import tracemalloc

import numpy as np
import pytest
from reference import ladder as reference
from scipy.sparse import csr_array

from demos.training import thin_plate
from fem_inpaint.fields.predictor import graph, multilevel, weights
from fem_inpaint.io.mesh import curve


def scattered(dimension, span):
    """Nodes along the curve, chained up, with further edges at random."""
    random = np.random.default_rng(span)
    x = random.integers(span, size=(150, dimension)).astype(np.int32)
    pairs = np.r_[np.c_[:149, 1:150], random.integers(150, size=(60, 2))]
    edges = graph.adjacency(pairs.ravel(), np.arange(pairs.size) // 2, 150)
    return x[np.argsort(curve.arc_lengths(x), kind="stable")], pairs, edges


@pytest.mark.parametrize("span", [5, 2**24])  # The first has many ties, and nodes in one place.
@pytest.mark.parametrize("dimension", [2, 3])
def test_order_and_neighbours(dimension, span):
    x, pairs, edges = scattered(dimension, span)
    built, x = multilevel.on_graph(x, edges), x.astype(np.int64)
    assert built.order.tolist() == reference.order(x)
    ranked = np.argsort(built.order)[np.r_[pairs, pairs[:, ::-1]]].tolist()
    expected = reference.through_graph(x[built.order], ranked, multilevel.NEIGHBOURS[dimension])
    assert built.neighbours.tolist() == expected


@pytest.mark.parametrize("seed", range(24))
def test_hubs_stand_for_all_pairs_of_their_nodes(seed):
    random, size = np.random.default_rng(seed), 300
    x = random.integers(random.choice([1, 6, 2**24]), size=(size, 2 + seed % 2)).astype(np.int32)
    x = x[np.argsort(curve.arc_lengths(x), kind="stable")]
    # Runs along the curve and scattered sets, which overlap, repeat nodes, and leave some out.
    links = [np.arange(*sorted(random.integers(size, size=2))) for _ in range(seed % 3)]
    widths = [70, *random.choice([2, 2, 2, 3, 9, 65, 200], seed), *[2] * (seed % 4 * 70)]
    links += [random.integers(size, size=width) for width in widths]
    nodes, owners = np.concatenate(links), np.repeat(range(len(links)), list(map(len, links)))
    pairs = np.zeros((size, size), bool)
    for link in links:
        pairs[np.ix_(link, link)] = True
    with_hubs, words = (
        graph.adjacency(nodes, owners, size),
        random.integers(2**64, size=size, dtype="u8"),
    )
    assert with_hubs.shape[0] > size
    assert np.array_equal(graph.adjacent_sums(with_hubs, words), pairs @ words)
    for kept in (np.ones(size, bool), random.random(size) < 0.6):
        found = multilevel.on_graph(x[kept], graph.subgraph(with_hubs, kept))
        expected = multilevel.on_graph(x[kept], csr_array(pairs[kept][:, kept]))
        assert np.array_equal(found.neighbours, expected.neighbours)


def test_a_fan_takes_memory_in_proportion_to_its_cells():
    def peak(size):
        angles, cells = np.linspace(0, 6, size), np.arange(size)
        x = (2**22 * (1 + np.c_[np.cos(angles), np.sin(angles)])).astype(np.int32)
        tracemalloc.start()
        fan = graph.adjacency(np.tile(cells, 3), np.r_[0 * cells, cells + 1, cells + 2], size)
        graph.adjacent_sums(fan, cells.astype("u8"))
        multilevel.on_graph(x, fan)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(100)  # Compiling takes memory too.
    assert peak(8000) < 8000 * 2000


@pytest.mark.parametrize("shape", [(1, 1), (1, 20), (9, 13)])
def test_pixels_have_their_neighbours_through_space(shape):
    built = multilevel.on_grid(*shape)
    x = np.c_[np.divmod(built.order, shape[1])]
    assert sorted(built.order) == list(range(built.ends[-1]))
    assert built.neighbours.tolist() == [reference.through_space(x, i, 16) for i in range(len(x))]


def test_rows_interpolate_between_the_nearest_earlier_nodes():
    built = multilevel.on_grid(9, 13)
    x = np.c_[np.divmod(built.order, 13)]
    for i, axis in np.ndindex(len(x), 2):
        row = sorted((j for j in range(i) if x[j, 1 - axis] == x[i, 1 - axis]), key=x[:, axis].item)
        (a, b), share = built.row_pairs[i, axis] + 0.0, built.row_shares[i, axis]
        if row:
            assert a + share * (b - a) == pytest.approx(np.interp(x[i, axis], x[row, axis], row))
        else:
            assert share == -1


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_weights_inpaint_by_the_plate(dimension):
    x, _, edges = scattered(dimension, 2**24)
    built = multilevel.on_graph(x, edges)
    x, values = x[built.order], np.random.default_rng(0).normal(size=150)
    for i in (40, 149):
        around = built.neighbours[i]
        for shares, compliance in zip(built.weights[i], weights.COMPLIANCES, strict=True):
            degree = weights.DEGREES[dimension]
            expected = reference.inpainting(x[around] - x[i], values[around], degree, compliance)
            assert shares @ values[around] == pytest.approx(expected, abs=3e-3)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_stored_modes_follow_from_the_form_whatever_the_round_off(dimension):
    _, matrix = reference.plate(dimension, weights.DEGREES[dimension])
    exact = 2**12 * np.linalg.cholesky(np.linalg.inv(matrix)[1:, 1:])
    solved = 2**12 * np.linalg.cholesky(thin_plate.green(dimension)[1:, 1:])
    to_a_tie = np.abs(exact % 1 - 0.5).min()
    assert np.abs(solved - exact).max() < to_a_tie / 100
    assert np.array_equal(2**12 * weights.modes(dimension), np.rint(exact))
    assert np.array_equal(weights.modes(dimension), thin_plate.modes(dimension))
