"""Whatever is refined, the mesh stays whole and keeps its soils, groups and boundaries."""

import numpy as np
import pytest
from builders import column, grid

import richardsx as rx
from richardsx.adaptation.search import Search
from richardsx.geometry.simplices import signed_sizes
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.patches import FaceFinder
from richardsx.runtime.parallel import MPI
from richardsx.verification.harsh_terrain import harsh_terrain

SOILS = {"loam": rx.texture("loam"), "sand": rx.texture("sand")}
# Two soils, one above the other. The section is in map coordinates.
SECTION = """
SetFactory("OpenCASCADE");
Rectangle(1) = {500000, 0, 0, 60, 50}; Rectangle(2) = {500000, 50, 0, 60, 50}; Coherence;
Physical Surface("low") = {1}; Physical Surface("high") = {2};
Physical Curve("top") = Curve In BoundingBox {499999, 99, -1, 500061, 101, 1};
Mesh.MeshSizeMax = 25;
"""
BLOCK = """
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 60, 60, 50}; Box(2) = {0, 0, 50, 60, 60, 50}; Coherence;
Physical Volume("low") = {1}; Physical Volume("high") = {2};
Physical Surface("top") = Surface In BoundingBox {-1, -1, 99, 61, 61, 101};
Mesh.MeshSizeMin = 50;
"""


def from_file(text, folder):
    (folder / "mesh.geo").write_text(text)
    return column(
        mesh=rx.MeshFile(folder / "mesh.geo"),
        soils=SOILS,
        regions=[
            rx.Region("a", soil="sand", group="low"),
            rx.Region("b", soil="loam", group="high"),
        ],
        boundaries=[rx.Head("pond", group="top", head=0), rx.Head("wall", side="left", head=-9)],
    )


def from_grid(dimension):
    return column(
        mesh=grid(dimension, 4),
        soils=SOILS,
        regions=[rx.Region("a", soil="sand"), rx.Region("b", soil="loam", z=(50, 100))],
        boundaries=[rx.Head("pond", side="top", head=0)],
    )


KINDS = {
    "column": ("GridPlan", lambda _: from_grid(1)),
    "grid": ("GridPlan", lambda _: from_grid(3)),
    "triangles": ("UnstructuredPlan", lambda folder: from_file(SECTION, folder)),
    "tetrahedra": ("UnstructuredPlan", lambda folder: from_file(BLOCK, folder)),
    "hillside": ("ColumnPlan", lambda folder: harsh_terrain(1, 2, folder)),
    "terrain": ("ColumnPlan", lambda folder: harsh_terrain(1, 3, folder)),
}


def measures(case, domain):
    """A hanging node or a gap would add to the area of the outside."""
    finder = FaceFinder(domain)
    areas = [finder.patch(each).pieces.weights.sum() for each in case.boundaries]
    return [finder.outer_faces().areas.sum(), domain.cell_volumes.sum(), *areas]


@pytest.mark.parametrize("kind", KINDS)
def test_random_moves_change_no_volume_or_area(kind, tmp_path):
    case = KINDS[kind][1](tmp_path).replace(solver={"accuracy": 0.01})
    given, rng = Domain(case, MPI.COMM_WORLD), np.random.default_rng(0)
    search = Search(case, given, {})
    assert type(search.plan).__name__ == KINDS[kind][0]
    for _ in range(2):
        costs, before = search.plan.costs, search.plan.nodes
        chosen = rng.random(len(costs)) < 0.1
        chosen[[0, -1, -2, -3]] = True
        search.plan = search.plan.refined(chosen)
        domain = search.domain()
        assert len(domain.points) == search.plan.nodes > before
        assert measures(case, domain) == pytest.approx(measures(case, given), rel=1e-8)
        assert np.abs(signed_sizes(domain.points, domain.cells)).min() > 1e-7
        assert domain.is_layered == given.is_layered
        if KINDS[kind][0] != "ColumnPlan":
            by_soil = [np.bincount(each.cell_soil, each.cell_volumes) for each in (domain, given)]
            assert by_soil[0] == pytest.approx(by_soil[1], rel=1e-8)
    one, other = (
        domain.cells[:, each].ravel() for each in np.triu_indices(domain.dimension + 1, 1)
    )
    moves = search.plan.moves(domain.node_labels[one], domain.node_labels[other])
    assert len(search.plan.costs) - 1 == moves.max()


def test_a_range_that_ends_inside_a_cell_of_a_grid_gets_a_node():
    source = rx.Source("in", rate=0.001, z=(0, 33))
    result = rx.simulate(column(mesh=grid(1, 4), sinks=[source], solver={"accuracy": 0.05}))
    assert result.budget.sinks["in"] == pytest.approx(0.033)
