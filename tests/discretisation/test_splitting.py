"""What `kernels/splitting.c` promises of any simplex, by NumPy's and SciPy's own algebra."""

import numpy as np
import pytest
from scipy.optimize import nnls

from richardsx.discretisation.edges.kernel import SPLIT, doubles, integers, kernels, pointer
from richardsx.discretisation.edges.obtuse import pairs_of


def split(points, conductivity, layers=None):
    """The tensor that the edges keep, the cell's record, and t tᵀ / |T| for each edge."""
    count, dimension = points.shape
    kept, record = conductivity.copy(), np.zeros(1, dtype=SPLIT)
    nodes = np.arange(count, dtype=np.int32)
    layers = np.array(layers or [0] * count, dtype=np.int32)
    mesh = integers(nodes), doubles(points), integers(layers)
    kernels().split_cells(dimension, 1, *mesh, doubles(kept), pointer(record))
    sides = np.diff(points[pairs_of(dimension)], axis=1)[:, 0]
    size = abs(np.linalg.det(points[1:] - points[0])) / (2, 6)[dimension - 2]
    return kept, record[0], np.einsum("ei,ej->eij", sides, sides) / size


def obtuse_cells(dimension):
    rng, found = np.random.default_rng(5), []
    for _ in range(200):
        root = rng.normal(size=(dimension, dimension))
        conductivity = root @ root.T + np.eye(dimension)
        parts = split(rng.normal(size=(dimension + 1, dimension)), conductivity)
        if parts[1]["obtuseness"]:
            found.append((conductivity, *parts))
    assert len(found) > 100
    return found


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_edges_keep_what_fits_and_the_remainder_makes_up_the_tensor(dimension):
    for conductivity, kept, record, dyads in obtuse_cells(dimension):
        remainder = np.tensordot(record["gamma"][: len(dyads)], dyads, 1)
        assert kept + remainder == pytest.approx(conductivity, abs=1e-7)
        assert np.linalg.eigvalsh(remainder).min() > -1e-8
        of_edges = np.linalg.lstsq(dyads.reshape(len(dyads), -1).T, kept.ravel())[0]
        assert of_edges.min() > -1e-8 * of_edges.max()


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_monotone_conductances_come_within_2_percent_of_the_best_fit_on_average(dimension):
    excesses = []
    for conductivity, kept, record, dyads in obtuse_cells(dimension):
        whitening = np.linalg.inv(np.linalg.cholesky(conductivity))
        columns = (whitening @ dyads @ whitening.T).reshape(len(dyads), -1).T
        wanted = (whitening @ (conductivity - kept) @ whitening.T).ravel()
        monotone = record["monotone"][: len(dyads)]
        assert monotone.min() >= 0
        excesses.append(np.linalg.norm(columns @ monotone - wanted) - nnls(columns, wanted)[1])
    assert np.mean(excesses) < 0.02


def test_a_triangles_obtuseness_is_its_negative_cotangent():
    """That gives the long edge's γ = cot(angle) / 2. Alone it would carry |T| / length²."""
    record = split(np.array([[0.0, 1], [-2, 0], [2, 0]]), np.eye(2))[1]
    assert record["obtuseness"] == pytest.approx((0.75 / 2) / (2 / 16))


def test_a_right_angled_cell_is_left_whole():
    kept, record, _ = split(np.array([[0.0, 3], [0, 0], [5, 0]]), np.diag([2.0, 7]))
    assert (record["obtuseness"], kept.tolist()) == (0, [[2, 0], [0, 7]])


def test_in_a_sloping_layer_the_upright_edge_carries_all_vertical_flow():
    """The layer is 1 thick and falls by 4 in 20, so its diagonal falls by 5 and is unfit."""
    points = np.array([[0.0, 5], [0, 4], [20, 0]])
    kept, record, _ = split(points, np.eye(2), layers=[0, 1, 1])
    assert kept == pytest.approx(np.diag([0, 1]), abs=1e-6)
    _, diagonal, along = record["monotone"][:3]
    assert diagonal < 0.01 * along
