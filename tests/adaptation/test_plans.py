"""Whatever is refined, the mesh stays whole and keeps its soils, groups and boundaries."""

from dataclasses import replace

import numpy as np
import pytest
from adaptation.meshes import KINDS, at_random
from builders import column, grid

import richardsx as rx
from richardsx.adaptation.search import Search
from richardsx.geometry.simplices import signed_sizes
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.patches import FaceFinder
from richardsx.models.choice import build_model
from richardsx.running.meshes import Meshes
from richardsx.runtime.parallel import MPI
from richardsx.verification.harsh import harsh_case


def measures(case, domain):
    """A hanging node or a gap would add to the area of the outside."""
    finder = FaceFinder(domain)
    areas = [finder.patch(each).pieces.weights.sum() for each in case.boundaries]
    return [finder.outer_faces().areas.sum(), domain.cell_volumes.sum(), *areas]


@pytest.mark.quick
@pytest.mark.parametrize("kind", KINDS)
def test_random_moves_change_no_volume_or_area(kind, tmp_path):
    case = KINDS[kind][1](tmp_path).replace(solver={"accuracy": 0.01})
    given, rng = Domain(case, MPI.COMM_WORLD), np.random.default_rng(0)
    search = Search(case, given, {})
    plan = search.period.plan
    assert type(plan).__name__ == KINDS[kind][0]
    for _ in range(3):
        before, plan = plan, at_random(plan, rng)
        domain = Domain(case, MPI.COMM_WORLD, adapted=plan.distributed(MPI.COMM_WORLD))
        assert len(domain.points) == plan.nodes > before.nodes
        assert measures(case, domain) == pytest.approx(measures(case, given), rel=1e-8)
        assert np.abs(signed_sizes(domain.points, domain.cells)).min() > 1e-7
        assert domain.is_layered >= given.is_layered
        if KINDS[kind][0] != "ColumnPlan":
            by_soil = [np.bincount(each.cell_soil, each.cell_volumes) for each in (domain, given)]
            assert by_soil[0] == pytest.approx(by_soil[1], rel=1e-8)
    one, other = (
        domain.cells[:, each].ravel() for each in np.triu_indices(domain.dimension + 1, 1)
    )
    moves = plan.moves(domain.node_labels[one], domain.node_labels[other])
    assert len(plan.costs) - 1 == moves.max()


def test_a_range_that_ends_inside_a_cell_of_a_grid_gets_a_node():
    source = rx.Source("in", rate=0.001, z=(0, 33))
    result = rx.simulate(column(mesh=grid(1, 4), sinks=[source], solver={"accuracy": 0.05}))
    assert result.budget.sinks["in"] == pytest.approx(0.033)


@pytest.mark.parametrize(("dimension", "seed"), [(2, 7), (2, 17), (3, 1), (3, 7), (3, 11)])
def test_layers_on_ragged_contacts_leave_each_soil_its_volume(dimension, seed, tmp_path):
    case = harsh_case(seed, dimension, tmp_path).replace(solver={"accuracy": 0.01})
    given, rng = Domain(case, MPI.COMM_WORLD), np.random.default_rng(seed)
    plan = Search(case, given, {}).period.plan
    for _ in range(3):
        plan = at_random(plan, rng, share=0.01)
    domain = Domain(case, MPI.COMM_WORLD, adapted=plan.distributed(MPI.COMM_WORLD))
    by_soil = [np.bincount(each.cell_soil, each.cell_volumes) for each in (domain, given)]
    assert by_soil[0] == pytest.approx(by_soil[1], rel=1e-10)
    assert measures(case, domain)[:2] == pytest.approx(measures(case, given)[:2], rel=1e-10)


def test_layers_move_neither_a_sink_nor_values_by_cell(tmp_path):
    case = KINDS["triangles"][1](tmp_path).replace(solver={"accuracy": 0.01})
    count = Domain(case, MPI.COMM_WORLD).cell_origins()[1]
    k_sat = rx.PerCell(np.linspace(1, 9, count))
    soils = {name: soil.replace(k_sat=k_sat) for name, soil in case.soils.items()}
    source = rx.Source("in", rate=0.001, z=(80, 100))
    for each, measure in (
        (case.replace(soils=soils), lambda d: np.bincount(d.cell_origins()[0], d.cell_volumes)),
        (case.replace(sinks=[source]), lambda d: d.cell_volumes[d.select_cells(source)].sum()),
    ):
        given = Domain(each, MPI.COMM_WORLD)
        plan = at_random(Search(each, given, {}).period.plan, np.random.default_rng(0))
        domain = Domain(each, MPI.COMM_WORLD, adapted=plan.distributed(MPI.COMM_WORLD))
        assert measure(domain) == pytest.approx(measure(given), rel=1e-8)


def test_flipped_triangles_need_next_to_no_splitting_and_carry_an_even_flow_exactly(tmp_path):
    heads = [rx.Head("top", group="top", head=50), rx.Head("base", side="bottom", head=0)]
    case = KINDS["triangles"][1](tmp_path).replace(
        soils=dict.fromkeys(("sand", "loam"), rx.texture("loam")),
        boundaries=heads,
        time={"steady": True},
    )
    asking, given = case.replace(solver={"accuracy": 0.01}), Domain(case, MPI.COMM_WORLD)
    plan, rng = Search(asking, given, {}).period.plan, np.random.default_rng(0)
    for _ in range(4):
        plan = at_random(plan, rng, share=0.2)
    shares = []
    for each in (plan, replace(plan, bodies=plan.bodies * 0 - 1)):
        domain = Domain(case, MPI.COMM_WORLD, adapted=each.distributed(MPI.COMM_WORLD))
        shares.append(len(build_model(case, domain).split_cells()) / len(domain.cells))
        flows = rx.simulate(case.on_given_mesh(), _meshes=Meshes(domain)).budget.boundaries
        assert flows["top"] == pytest.approx(1.5 * 24.96 * 60, rel=1e-6)
    assert 3 * shares[0] < shares[1]
