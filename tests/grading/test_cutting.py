"""The geometry of grading: nodes along an axis, and simplices cut along planes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull, Delaunay

from richardsx.adaptation.base import faces_of
from richardsx.geometry.simplices import signed_sizes, unique_rows
from richardsx.geometry.slicing import sliced
from richardsx.grading.spacing import Zone, subdivided
from richardsx.meshing.selection.faces import area_vectors


@given(st.integers(1, 30), st.floats(1e-4, 0.1), st.floats(0, 1))
def test_cells_grow_from_a_zone_and_no_new_node_straddles_two_old_ones(cells, size, place):
    old = np.linspace(0, 1, cells + 1)
    new = subdivided(old, [Zone(place, place, size, 0.4)])
    assert np.isin(old, new).all()
    furthest = np.maximum(np.abs(new[1:] - place), np.abs(new[:-1] - place))
    assert (np.diff(new) > 0).all()
    assert (np.diff(new) < 2.4 * (size + 0.4 * furthest)).all()
    for middle in (old[1:] + old[:-1]) / 2:
        assert np.abs((new[1:] + new[:-1]) / 2 - middle).min() < 1e-12


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([2, 3]), st.integers(2, 7))
def test_sliced_cells_fill_their_parents_fit_together_and_keep_to_a_slab(seed, dimension, count):
    rng = np.random.default_rng(seed)
    points, levels = rng.random((14, dimension)), np.sort(rng.random(count))
    points[:3, -1] = levels[0]
    cells = Delaunay(points).simplices
    added, pieces, parents = sliced(points, cells, levels)
    np.testing.assert_array_equal(added[: len(points)], points)
    sizes = np.abs(signed_sizes(added, pieces))
    assert np.bincount(parents, sizes) == pytest.approx(np.abs(signed_sizes(points, cells)))

    faces, which = unique_rows(faces_of(pieces).reshape(-1, dimension))
    assert np.bincount(which).max() == 2
    outer = np.linalg.norm(area_vectors(added[faces[np.bincount(which) == 1]]), axis=1).sum()
    assert outer == pytest.approx(ConvexHull(points).area)
    # A node near a plane counts as on it, which may lift a piece by 0.3 of a gap.
    heights, slack = added[pieces, -1], 0.3 * np.diff(levels).max() + 1e-12
    below, above = heights.min(axis=1)[:, None] + slack, heights.max(axis=1)[:, None] - slack
    assert not ((below < levels) & (levels < above)).any()
