"""Moving a run from one mesh, refined at random, to another."""

import numpy as np
import pytest
from adaptation.meshes import KINDS, ON_TRIANGLES, SOILS, at_random, from_grid
from builders import assert_each_account_closes, column, grid, run_script
from values.textbook import LOAM, saturation, suction_at

import richardsx as rx
from richardsx.adaptation.periods import Period
from richardsx.adaptation.search import Search
from richardsx.meshing.domain import Domain
from richardsx.runtime.parallel import MPI, total
from richardsx.verification.geometry import write_box

STORM = rx.Atmosphere("sky", side="top", rain=200, max_ponding=5)
VARIED = {"formula": "0.4 + 0.03 * sin(x / 9 + z / 7)"}
FEATURES = {
    "pond": {"boundaries": [STORM], "sections": [rx.Section("half", z=60)]},
    "elastic": {
        "soils": {name: each.replace(specific_storage=1e-4) for name, each in SOILS.items()},
        "initial": rx.Initial(water_table=70),
    },
    "varied porosity": {
        "soils": {name: each.replace(theta_s=VARIED) for name, each in SOILS.items()},
        "initial": rx.Initial(water_table=70),
        "boundaries": [STORM.replace(max_ponding=0)],
    },
    "steady start": {
        "initial": rx.Initial(steady=True, boundaries=[rx.Head("table", side="bottom", head=9)])
    },
    "air": {"air": rx.Air(), "boundaries": [STORM]},
    "roots": {"sinks": [rx.Roots("grass", transpiration=2, depth=40)]},
    "axisymmetric": {"mesh": rx.Grid(x=(0, 60, 3), z=(0, 100, 4), axisymmetric=True)},
}


def moved_halfway(case, is_same=False):
    """The water in each region just before and after, the states then, and the result."""
    case = case.replace(solver={"accuracy": 0.05}, time={"end": min(case.time.end, 0.1)})
    search, rng = Search(case, Domain(case, MPI.COMM_WORLD), {}), np.random.default_rng(1)
    one, other = (at_random(at_random(search.period.plan, rng), rng) for _ in range(2))
    search.periods = [
        Period(case.time.end / 2, one),
        Period(case.time.end, one if is_same else other),
    ]
    search.state.is_settled, water, states = True, [], []
    with rx.Simulation(case, _search=search) as run:
        run.advance_to(case.time.end / 2)
        for act in (lambda: None, lambda: run._change_mesh(search)):
            act()
            model = run._stepper.model
            given = run._recorder.accounts.water().sum(axis=0)
            water.append(total(model.comm, given))
            states.append((model.state.effective_saturation().copy(), model.state.head.copy()))
        run.advance_to()
        return water, states, run.result()


def assert_sound(water, states, result):
    assert water[1].sum() == pytest.approx(water[0].sum(), rel=1e-13)
    assert 0 <= states[1][0].min() <= states[1][0].max() <= 1
    assert result.budget.balance_error < 1e-6
    assert_each_account_closes(result.summary)


@pytest.mark.quick
@pytest.mark.parametrize("kind", KINDS)
def test_no_water_is_lost_and_every_account_closes(kind, tmp_path):
    assert_sound(*moved_halfway(KINDS[kind][1](tmp_path)))


@pytest.mark.quick
@pytest.mark.parametrize("feature", FEATURES)
def test_so_it_is_with_each_feature(feature):
    water, states, result = moved_halfway(from_grid(2).replace(**FEATURES[feature]))
    assert_sound(water, states, result)
    budget = result.budget
    if feature in ("pond", "air"):
        soaked = budget.boundaries["sky"] - budget.ponded
        assert budget.details["sky"]["infiltration"] == pytest.approx(soaked)
    if feature == "air":
        assert result.air_budget.balance_error < 1e-6


def test_the_same_mesh_keeps_every_head(tmp_path):
    _, (before, after), _ = moved_halfway(KINDS["triangles"][1](tmp_path), is_same=True)
    assert after[1] == pytest.approx(before[1], rel=1e-9)


@pytest.mark.quick
@pytest.mark.parametrize("dimension", [2, 3])
def test_rewetted_soil_goes_on_along_its_scanning_curve_on_the_new_mesh(dimension):
    """Nothing flows, so a source takes each node up Parker and Lenhard's curve from -200 cm."""

    def head_after_gaining(water):
        share = water / 0.352 / (1 - saturation(-200))
        return -suction_at(saturation(-400) + share * (1 - saturation(-400))) / 2

    soil = LOAM | {"k_sat": 1e-12, "wetting_ratio": 2}
    keys = {"soils": {"s": soil}, "initial": {"head": -200}, "sinks": [rx.Source("in", rate=1.6)]}
    _, (_, after), result = moved_halfway(column(mesh=grid(dimension, 4), **keys))
    assert not np.array_equal(result.on_mesh_of(0).points, result.points)
    assert after[1] == pytest.approx(head_after_gaining(0.08), rel=1e-5)
    assert result.field("head") == pytest.approx(head_after_gaining(0.16), rel=1e-5)


@pytest.mark.quick
def test_a_front_in_one_soil_makes_no_new_extreme():
    case = from_grid(3).replace(regions=[], soils={"sand": SOILS["sand"]}, time={"end": 0.01})
    _, (before, after), _ = moved_halfway(case)
    assert before[0].min() < 0.1
    assert after[0].min() >= before[0].min() * (1 - 1e-9)


def test_three_ranks_move_as_one_does(tmp_path):
    (tmp_path / "case.toml").write_text(ON_TRIANGLES)
    write_box(tmp_path / "box.geo", (30, 100), 12)
    code = """
        import richardsx as rx
        from adaptation.test_handover import SOILS, assert_sound, moved_halfway
        regions = [rx.Region("a", soil="loam"), rx.Region("b", soil="sand", z=(0, 90))]
        found = moved_halfway(rx.load("case.toml").replace(soils=SOILS, regions=regions))
        assert_sound(*found)
        rx.echo(found[2].budget.boundaries["surface"])
    """
    one, three = (float(run_script(tmp_path, code, ranks)) for ranks in (1, 3))
    assert three == pytest.approx(one, rel=1e-4)
