"""What saves time must change no answer."""

import json

import numpy as np
import pytest
from builders import column, grid, run_script

import richardsx as rx
from richardsx.discretisation.edges import arrays
from richardsx.meshing.grid import Boxes, grid_nodes
from richardsx.stepping import linear
from richardsx.verification.harsh import harsh_case
from richardsx.verification.harsh_sites import harsh_site

PLUME = """
import json
from builders import column, grid, rx
from richardsx.stepping import newton

case = column(
    DIMENSION,
    mesh=grid(DIMENSION, cells=ACROSS // 2, across=ACROSS, width=300),
    initial={"head": -1e4},
    boundaries=[rx.Flux("in", side="top", x=(0, 40), flux=20)],
    time={"end": 0.3},
)
runs = []
for newton.LEAST_REDUCED in (0, 1e9):
    with rx.Simulation(case) as run:
        shortcut, shares = run._stepper.newton.linear._shortcut, []
        run.observe(lambda _: shares.append(shortcut.share if shortcut else 1))
        run.advance_to()
        runs.append((sum(shares) / len(shares), run.result().field("water_content").tolist()))
rx.echo(json.dumps(runs))
"""


@pytest.mark.parametrize(("dimension", "across", "ranks"), [(2, 140, 2), (3, 16, 1)])
def test_solving_only_where_water_moves(tmp_path, dimension, across, ranks):
    code = PLUME.replace("DIMENSION", str(dimension)).replace("ACROSS", str(across))
    (share, part), (_, whole) = json.loads(run_script(tmp_path, code, ranks))
    assert share < 0.5
    assert part == pytest.approx(whole, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_leaving_unchanged_blocks_out_of_an_assembly(tmp_path, monkeypatch, seed):
    case = harsh_site(seed, 2, tmp_path).replace(solver={"weighting": "upstream"})
    heads = []
    for block in (1, 10**6):
        monkeypatch.setattr(arrays, "BLOCK", block)
        heads.append(rx.simulate(case).field("water_content"))
    assert heads[0] == pytest.approx(heads[1], abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_thomass_algorithm_in_place_of_petscs_lu(tmp_path, seed):
    case = harsh_case(seed, 1, tmp_path).on_given_mesh()
    ours, petscs = (
        rx.simulate(case.replace(solver={"petsc": each})) for each in ({}, {"pc_type": "lu"})
    )
    assert ours.field("water_content") == pytest.approx(petscs.field("water_content"), abs=1e-6)


@pytest.mark.parametrize("has_hypre", [True, False])
@pytest.mark.parametrize("air", [None, {}])
def test_multigrid_takes_over_where_pressure_ties_the_mesh_together(monkeypatch, air, has_hypre):
    monkeypatch.setattr(linear, "HAS_HYPRE", has_hypre and linear.HAS_HYPRE)
    levels = {"left": 90, "right": 80}
    case = column(
        2,
        mesh=grid(2, cells=40, across=80, width=200),
        initial={"water_table": 90},
        boundaries=[rx.Seepage(side, side=side, water_level=at) for side, at in levels.items()],
        time={"end": 0.02},
        air=air,
    )
    staged = rx.simulate(case).summary
    monkeypatch.setattr(linear, "LEAST_FOR_MULTIGRID", np.inf)
    monkeypatch.setattr(linear, "SLOW", np.inf)
    plain = rx.simulate(case).summary
    assert staged["boundaries"] == pytest.approx(plain["boundaries"], rel=1e-4)
    assert staged["linear_iterations"] < plain["linear_iterations"] / 2


@pytest.mark.parametrize("ranks", [2, 3, 5])
def test_every_rank_has_its_share_of_each_corner_of_a_large_grid(ranks):
    mesh = column(mesh=grid(3, cells=2, across=190, width=1)).mesh
    parts = [Boxes(grid_nodes(mesh), rank, ranks) for rank in range(ranks)]
    firsts = [part.corners()[:, 0] for part in parts]
    assert len(np.unique(np.concatenate(firsts))) == sum(map(len, firsts)) == 2 * 190**2
    for rank, (part, first) in enumerate(zip(parts, firsts, strict=True)):
        assert (parts[0].owners(first) == rank).all()
        in_corner = (part.points(first)[:, :2] < 0.5).all(axis=1)
        assert in_corner.sum() == pytest.approx(2 * 95**2 / ranks, rel=0.1)


SPREAD = """
import json
from builders import column, grid, rx

run = rx.Simulation(column(
    2,
    mesh=grid(2, cells=8, across=400, width=400),
    initial={"water_table": 40},
    boundaries=[rx.Atmosphere("sky", side="top", rain=30, x=(0, 170))],
    sinks=[rx.Drain("drain", x=200.5, z=21, radius=1)],
    sections=[rx.Section("cut", x=133)],
    time={"end": 0.05},
))
run.advance_to()
result = run.result()
flows = result.budget.sinks | result.summary["sections"]
rx.echo(json.dumps([*flows.values(), *result.field("head")]))
"""


def test_a_grid_in_many_blocks_gives_the_answer_of_one_and_may_be_left_open(tmp_path):
    one, two = (json.loads(run_script(tmp_path, SPREAD, ranks)) for ranks in (1, 2))
    assert two == pytest.approx(one, abs=1e-3)
