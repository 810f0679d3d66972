"""The tabu list saves the trials of rejected edits, and bars none of them for good."""

from itertools import count, product

from mpi4py import MPI

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from skimage import data

from fem_inpaint.pictures.adaptive import strips, tabu
from fem_inpaint.pictures.adaptive.growth import grow
from fem_inpaint.pictures.adaptive.proposals import EditMix
from fem_inpaint.pictures.adaptive.rate import COUNTED
from fem_inpaint.pictures.adaptive.target import Target

LAMBDA = 1e-3


def gain_of_annealing(tries, phases=1):
    target = Target(data.camera()[100:196, 180:276, None] / 255, overshoot=True)
    image = start = target.projection(grow(target, target.corners, 300), 60)
    search = strips.Strips(target, COUNTED, MPI.COMM_SELF, seed=0)
    for _ in range(phases):
        image = search.anneal(image, strips.Phase(LAMBDA, tries, EditMix(0.1, 0.1)))
    before, after = (
        target.squared_errors(mesh).sum() + LAMBDA * COUNTED.vertex * len(mesh.sites)
        for mesh in (start, image)
    )
    return before - after


def test_each_near_edit_has_a_slot_of_its_own():
    edits = [*product((0, 1), range(-4, 5), range(-4, 5)), (-1, 0, 0), (0, 5, 0)]
    slots = [tabu.slot_of(*edit) for edit in edits]
    assert sorted(slots) == list(range(tabu.empty_tabu(1).shape[1]))


@given(st.floats(1, float("inf")), st.integers(1, 4))
def test_a_rejected_edit_rests_and_is_then_tried_again(bits, step):
    table, slot = tabu.empty_tabu(2), tabu.slot_of(0, step, 0)
    tabu.record(table, None, 1, slot, bits, accepted=False)
    assert not tabu.is_tabu(table, 0, slot, 0.0)
    skipped = next(n for n in count() if n > 99 or not tabu.is_tabu(table, 1, slot, 0.0))
    assert 1 <= skipped <= min(bits, 64)


def test_entries_follow_their_pixel_when_vertices_are_renumbered():
    old, table = np.array([[1], [2], [3]], np.uint8), np.zeros((4, 1), np.uint8)
    tabu.inherit(table, np.array([5, 7, 30]), np.array([30, 6, 5]), old)
    assert table.ravel().tolist() == [3, 0, 1, 0]


def test_the_search_skips_tabu_edits_until_their_entries_decay(monkeypatch):
    unbiased = gain_of_annealing(tries=2000)
    monkeypatch.setattr(strips, "inherit", lambda table, *_: table.fill(255))
    assert gain_of_annealing(tries=10) == 0
    assert gain_of_annealing(tries=2000) > 0.9 * unbiased > 0


def test_skipping_loses_little_against_trying_everything(monkeypatch):
    skipping = gain_of_annealing(tries=1, phases=300)
    monkeypatch.setattr(strips, "inherit", lambda *_: None)
    trying = gain_of_annealing(tries=1, phases=300)
    assert skipping != trying
    assert skipping > 0.97 * trying > 0
