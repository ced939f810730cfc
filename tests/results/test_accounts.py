import json

import meshio
import numpy as np
import pytest
from builders import assert_each_account_closes, column, launch, run_file, run_script, summary_in

import richardsx as rx
from richardsx.verification.catalogue import CASES


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_covers_accounts_close_side_by_side_and_its_vault_stays_dry(tmp_path, ranks):
    assert run_file(tmp_path, (CASES / "polyres_cover.toml").read_text(), ranks).returncode == 0
    summary = summary_in(tmp_path / "out")
    assert_each_account_closes(summary)
    regions = summary["regions"]
    assert abs(regions["vault"]["inflow"]["barrier"]) < 0.01
    for region in regions.values():
        assert sum(region["sides"]) == pytest.approx(sum(region["inflow"].values()), abs=1e-6)
    assert regions["native soil"]["sides"][3] == pytest.approx(summary["boundaries"]["water table"])
    assert regions["backfill"]["sides"][0] == pytest.approx(summary["boundaries"]["lower slope"])


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("steady", [False, True])
def test_accounts_close_with_ponds_roots_and_regions_of_one_soil(dimension, steady):
    case = column(
        dimension,
        soils={"loam": rx.texture("loam", specific_storage=1e-5), "clay": rx.texture("clay loam")},
        regions=[
            rx.Region("all", soil="loam"),
            rx.Region("top", soil="loam", z=(70, 100)),
            rx.Region(
                "lens", soil="clay", z=(50, 85), **dict.fromkeys("xy"[: dimension - 1], (0, 40))
            ),
        ],
        boundaries=[
            rx.Atmosphere("top", side="top", rain=30, max_ponding=2),
            rx.FreeDrainage("base", side="bottom"),
        ],
        sinks=[rx.Roots("roots", transpiration=1, depth=60, stress="none")],
        time=rx.Time(steady=True) if steady else rx.Time(end=1),
    )
    summary = rx.simulate(
        case.replace(regions=[r.replace(name=r.name + " region") for r in case.regions])
    ).summary
    assert_each_account_closes(summary)


@pytest.mark.parametrize("extrude", [None, 10])
def test_uniform_flow_crosses_each_side_and_section_by_its_level_width(extrude):
    halves = (
        [(0, 0), (60, 0), (60, 70), (20, 40), (0, 40)],
        [(0, 40), (20, 40), (60, 70), (60, 100), (0, 100)],
    )
    case = column(
        mesh=rx.Polygons(size=3, extrude=extrude),
        regions=[
            rx.Region(name, soil="loam", polygon=each)
            for name, each in zip("ab", halves, strict=True)
        ],
        boundaries=[rx.Flux("rain", side="top", flux=2), rx.FreeDrainage("base", side="bottom")],
        sections=[
            rx.Section("level", z=40),
            rx.Section("part", z=20.1, x=(0, 30)),
            rx.Section("bent", line=[(60, 90), (30, 10), (0, 50)]),
            rx.Section(
                "plane",
                point=(30, 5, 50) if extrude else (30, 50),
                normal=(1, 0, -2) if extrude else (1, -2),
            ),
        ],
        time=rx.Time(steady=True),
    )
    summary, width = rx.simulate(case).summary, extrude or 1
    flows = {name: flow / width for name, flow in summary["sections"].items()}
    assert (flows["level"], flows["plane"]) == pytest.approx((-120, 120))
    assert (flows["part"], flows["bent"]) == pytest.approx((-60, 120))
    assert np.divide(summary["regions"]["a"]["sides"], width) == pytest.approx(
        [-120, 0, 80, 40, 0], abs=0.01
    )


@pytest.mark.parametrize(
    ("keys", "message"), [({"z": 100}, "is not inside the mesh"), ({"x": 3}, "is not an axis")]
)
def test_a_section_that_cuts_nothing_is_refused(keys, message):
    with pytest.raises(rx.CaseError, match=message):
        rx.simulate(column(sections=[rx.Section("s", **keys)]))


def test_sinks_sections_and_varied_soils_agree_on_one_and_three_ranks(tmp_path):
    text = """
    units = { length = "m", time = "day" }
    mesh = { size = 0.5, extrude = 2, auto_refine = false }
    soils.s = { texture = "sandy loam", alpha = { formula = "6 + sin(x) + z / 3" } }
    regions = [{ name = "a", soil = "s", polygon = [[0, 0], [6, 0], [6, 1], [0, 2]] },
               { name = "b", soil = "s", polygon = [[0, 2], [6, 1], [6, 3], [0, 4]] }]
    initial.steady = true
    initial.boundaries = [{ name = "w", type = "seepage", side = "left", water_level = 2.5 }]
    boundaries = [
        { name = "sky", type = "atmosphere", side = "top", rain = 0.05 },
        { name = "bed", type = "leaky", side = "bottom", conductance = 0.01, water_level = 2 }]
    sinks = [
        { name = "roots", type = "roots", depth = 1, transpiration = 0.004, compensation = 0.5 },
        { name = "well", type = "well", x = 1, y = 1, rate = "-200 L/day" },
        { name = "tile", type = "drain", x = 4, z = 2 }]
    sections = [{ name = "middle", x = 3 }]
    time.end = 2
    """
    found = []
    for ranks in (1, 3):
        done = run_file(tmp_path / str(ranks), text, ranks)
        assert done.returncode == 0, done.stderr
        summary = summary_in(tmp_path / str(ranks) / "out")
        assert_each_account_closes(summary)
        found.append(
            summary["boundaries"]
            | summary["sinks"]
            | summary["sections"]
            | summary["regions"]["a"]["inflow"]
        )
    assert found[1] == pytest.approx(found[0], rel=1e-3)
    done = launch("richardsx", "check", tmp_path / "1/case.toml", "--out", tmp_path, ranks=2)
    assert (done.returncode, (tmp_path / "map.png").exists()) == (0, True)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_flux_updating_solves_once_a_step_and_conserves_unsaturated_water(dimension):
    case = column(
        dimension,
        boundaries=[rx.Flux("rain", side="top", flux=5), rx.FreeDrainage("base", side="bottom")],
    )
    ours = rx.simulate(case.replace(solver={"method": "flux_updating", "tolerance": 1e-4}))
    assert (
        ours.summary["nonlinear_iterations"]
        == ours.summary["steps"] + ours.summary["rejected_steps"]
    )
    assert ours.budget.balance_error < 1e-10
    assert ours.field("water_content") == pytest.approx(
        rx.simulate(case).field("water_content"), abs=3e-3
    )


def test_flux_updating_reports_the_water_that_saturated_soil_had_no_room_for():
    result = rx.simulate(rx.example("forsyth_4").replace(solver={"method": "flux_updating"}))
    assert result.summary["excess"] == pytest.approx(1.5 - result.budget.stored, abs=1e-9)
    assert result.summary["excess"] != pytest.approx(0, abs=1e-6)


GALERKIN = """
    import json
    import richardsx as rx
    from builders import column

    case = column(
        {},
        soils={{"loam": rx.texture("loam"), "silt": rx.texture("silt")}},
        regions=[rx.Region("upper", soil="loam"), rx.Region("lower", soil="silt", z=(0, 80))],
        boundaries=[rx.Flux("rain", side="top", flux=8), rx.FreeDrainage("base", side="bottom")],
        sections=[rx.Section(n, z=z) for n, z in (("contact", 80), ("above", 82), ("below", 78))],
        solver=rx.Solver(element_k_r="integrated", time_weight=0.6),
    )
    rx.echo(json.dumps(rx.simulate(case).summary))
"""


@pytest.mark.parametrize(("dimension", "ranks"), [(1, 1), (2, 3), (3, 2)])
def test_galerkins_accounts_and_sections_close(tmp_path, dimension, ranks):
    summary = json.loads(run_script(tmp_path, GALERKIN.format(dimension), ranks))
    assert_each_account_closes(summary)
    sections, lower = summary["sections"], summary["regions"]["lower"]["inflow"]["upper"]
    assert -sections["above"] > lower > -sections["below"] > 0
    assert sections["contact"] == pytest.approx(-lower)


@pytest.mark.parametrize(("assembler", "has_flows"), [("edges", True), ("galerkin", False)])
def test_a_galerkin_run_from_before_its_flows_were_kept_reports_storage_alone(assembler, has_flows):
    regions = [rx.Region("low", soil="loam"), rx.Region("high", soil="loam", z=(50, 100))]
    with rx.Simulation(column(regions=regions, solver={"assembler": assembler})) as run:
        run._recorder.accounts.has_galerkins_flows = False
        run.advance_to()
        assert ("inflow" in run.result().summary["regions"]["low"]) == has_flows


def test_regions_that_meet_in_a_point_pass_their_water_through_it(tmp_path):
    """Two triangles stand tip to tip, and the lower one drains all that the upper one gets."""
    points = [[-30, 0, 0], [30, 0, 0], [0, 50, 0], [-30, 100, 0], [30, 100, 0]]
    meshio.write_points_cells(tmp_path / "m.vtu", points, [("triangle", [[0, 1, 2], [2, 4, 3]])])
    case = column(
        mesh={"file": tmp_path / "m.vtu"},
        regions=[rx.Region("low", soil="loam"), rx.Region("high", soil="loam", z=(50, 100))],
        boundaries=[rx.Flux("in", side="top", flux=1), rx.Head("out", side="bottom", head=200)],
        initial={"water_table": 200},
    )
    regions = rx.simulate(case).summary["regions"]
    assert regions["low"]["inflow"] == pytest.approx({"high": 60, "out": -60})
    assert regions["high"]["inflow"] == pytest.approx({"low": -60, "in": 60})
