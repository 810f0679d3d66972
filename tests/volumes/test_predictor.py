"""The predictor on a grid, which computes the weights of like neighbourhoods only once."""

import numpy as np
import pytest

from fem_inpaint.fields.predictor.multilevel import on_grid
from fem_inpaint.fields.predictor.weights import plate_weights

SHAPES = [(1, 1), (1, 2), (1, 300), (300, 1), (2, 3), (17, 30), (1, 1, 1), (1, 40, 2), (9, 12, 7)]


@pytest.mark.parametrize("shape", [*SHAPES, (257, 257)])
def test_shared_weights_are_each_nodes_own_to_the_bit(shape):
    built = on_grid(*shape)
    positions = np.column_stack(np.unravel_index(built.order, shape))
    assert built.weights.tobytes() == plate_weights(positions, built.neighbours).tobytes()


def test_voxels_are_ordered_and_linked_as_specified():
    shape = 5, 7, 6

    def level(position):
        s = next((s for s in (4, 2, 1) if any(position) and not any(position % s)), 8)
        return -s, -np.count_nonzero(position // s % 2)

    built, positions = on_grid(*shape), np.array(list(np.ndindex(shape)))
    assert built.order.tolist() == sorted(range(len(positions)), key=lambda i: level(positions[i]))
    ordered = positions[built.order]
    for rank in range(26, len(ordered)):
        squares = ((ordered[:rank] - ordered[rank]) ** 2).sum(axis=1)
        assert built.neighbours[rank].tolist() == np.argsort(squares, kind="stable")[:26].tolist()
