import json

import dolfinx
import numpy as np
import pytest
import ufl
from builders import column, grid, probe, run_script

import richardsx as rx
from richardsx.discretisation.coefficients import compiled
from richardsx.discretisation.interfaces import Step
from richardsx.discretisation.transport.links import Carriers, Neighbours
from richardsx.meshing.domain import Domain
from richardsx.models.choice import build_model
from richardsx.physics import solutes
from richardsx.report.page import write_report
from richardsx.runtime.parallel import MPI
from richardsx.verification import runoff, transport
from richardsx.verification.geometry import write_box
from richardsx.verification.harsh import harsh_case
from richardsx.verification.harsh_sites import harsh_site
from richardsx.verification.harsh_terrain import harsh_terrain
from richardsx.verification.harsh_tracers import faults, with_tracers

INLET = {"concentration": {"c": 1}}
BASE = rx.FreeDrainage("base", side="bottom")


def sky(**keys):
    return rx.Atmosphere("sky", side="top", **INLET | keys)


def carrying(dimension=1, solute=None, **keys):
    tables = {"solutes": {"c": solute or {}}, "transport": {"dispersivity": 2}}
    return column(dimension, **tables | {"boundaries": [sky(rain=15), BASE]} | keys)


def front(solute, end, cells=200, inlet=INLET, **keys):
    """Depths and concentrations in steady flow."""
    keys = {"dispersivity": 0, "bulk_density": 1} | keys
    result = rx.simulate(
        transport.column(cells, 100, end, inlet, solutes={"c": solute}, transport=keys)
    )
    assert result.solutes["c"].balance_error < 1e-8
    return -result.points[:, 0], result.field("concentration_c")


def test_the_links_carry_what_the_advective_form_does(tmp_path):
    ends = [rx.Head(s, side=s, total_head=h) for s, h in (("left", 250), ("right", 200))]
    mesh, head = {"file": write_box(tmp_path / "m.geo", [50, 40], 8)}, rx.Formula("250 - x - z")
    case = column(mesh=mesh, boundaries=ends, initial={"head": head})
    model = build_model(case, domain := Domain(case, MPI.COMM_SELF))
    pairs, links = Neighbours(model.state), model.discretisation.links()
    meter = model.discretisation.flow_meter(np.arange(len(links.start)))
    model.evaluate()
    (carriers := Carriers(pairs, [(links, meter)], False)).follow(Step(0, 1))
    flows = np.bincount(
        carriers.entries, carriers.sign * carriers.volumes[carriers.picked], len(pairs.rows)
    )
    c = dolfinx.fem.Function(domain.space)
    c.x.array[:] = values = domain.points @ [0.3, 0.7]
    lost = np.bincount(pairs.rows, flows * (values[pairs.rows] + values[pairs.columns]) / 2)
    form = solutes.advection(ufl.as_vector([24.96, 0]), c, pairs.test) * ufl.dx
    exact = dolfinx.fem.assemble_vector(compiled(form)).array
    # The two share a cell's mass among its corners in different ways, so moments are compared.
    assert lost @ domain.points == pytest.approx(
        exact @ domain.points, abs=2e-3 * abs(exact @ domain.points).max()
    )
    model.close()


def test_a_front_without_dispersion_is_bounded_and_far_sharper_than_upwinding():
    x, c = front({}, 60)
    assert c.min() >= 0 and c.max() <= 1 + 1e-10
    # Upwinding alone, in the shortest steps, spreads it as erfc with D = v Δx / 2.
    upwinding = 2 * 1.645 * np.sqrt(0.5 * 60)
    assert np.ptp(x[(c > 0.05) & (c < 0.95)]) < upwinding / 5


@pytest.mark.parametrize(
    ("solute", "sorbed"),
    [({"kd": 0.4, "freundlich": 0.5}, 0.8), ({"kd": 0.6, "langmuir": 0.5}, 0.8)],
)
def test_a_favourable_isotherm_makes_a_shock_at_the_speed_of_its_chord(solute, sorbed):
    x, c = front(solute, 60, 100, {"concentration": {"c": 4}}, dispersivity=0.2)
    assert np.interp(2, c, x) == pytest.approx(60 / (1 + sorbed / 4 / 0.4), abs=0.5)
    assert c.min() >= 0 and c.max() <= 4 + 1e-8


def test_immobile_water_gives_the_moments_of_its_exact_solution():
    pulse = {"concentration": {"c": {"times": [0, 2], "values": [1, 0]}}}
    keys = {
        "solutes": {"c": {"exchange": 0.02}},
        "transport": {"dispersivity": 0.5, "immobile_water": 0.16},
    }
    history = rx.simulate(transport.column(80, 40, 200, pulse, **keys)).history
    times, left = history["time"], -np.diff(history["outlet: c"])
    middles = (times[1:] + times[:-1]) / 2
    mean = np.average(middles, weights=left)
    # Valocchi (1985), with the pulse's own and that of the rows' intervals.
    variance = 2 * 40 * 0.5 * (1 - 1 / 80) + 2 * 40 * 0.16**2 / (0.4 * 0.02) + 4 / 12
    assert (left.sum(), mean) == pytest.approx((0.8, 41), rel=5e-3)
    assert np.average((middles - mean) ** 2, weights=left) == pytest.approx(variance, rel=0.02)


def test_decay_and_production_in_still_water_are_exact():
    chain = {
        "a": {"initial": 2, "decay": 0.7, "production": 0.35},
        "b": {"parent": "a", "share": 0.5},
    }
    result = rx.simulate(carrying(solutes=chain, boundaries=[], initial={"water_table": 0}))
    a = 0.5 + 1.5 * np.exp(-0.7)
    assert result.field("concentration_a") == pytest.approx(a, rel=1e-7)
    assert result.field("concentration_b") == pytest.approx((2.35 - a) / 2, rel=1e-7)


def test_diffusion_has_millington_and_quirks_tortuosity():
    held = rx.Flux("top", side="top", flux=0, fixed_concentration={"c": 1})
    keys = {"mesh": grid(1, 100, depth=20), "initial": {"water_table": 30}, "time": {"end": 9}}
    taken = rx.simulate(carrying(solute={"diffusion": 1}, boundaries=[held], **keys)).solutes["c"]
    assert taken.boundaries["top"] == pytest.approx(
        0.86 * (0.43 ** (1 / 3) * 9 / np.pi) ** 0.5, rel=2e-3
    )


def test_evaporation_leaves_it_and_roots_take_it_up_to_their_limit():
    roots = {"name": "roots", "type": "roots", "depth": 50, "transpiration": 0.1, "stress": "none"}
    for limit, taken in (({}, -0.2), ({"c": 0.5}, -0.05)):
        sinks = [roots | {"max_concentration": limit}]
        result = rx.simulate(carrying(solute={"initial": 2}, boundaries=[], sinks=sinks))
        assert result.solutes["c"].sinks["roots"] == pytest.approx(taken, rel=3e-3)
    result = rx.simulate(carrying(solute={"initial": 2}, boundaries=[sky(evaporation=0.1)]))
    assert result.solutes["c"].stored == pytest.approx(0, abs=1e-10)
    assert result.field("concentration_c").max() > 2.1


def test_runoff_takes_the_rains_own_solute_away():
    result = rx.simulate(carrying(boundaries=[sky(rain=90, concentration={"c": 3})]))
    water, solute = result.budget, result.solutes["c"]
    assert solute.details["sky"]["runoff"] == pytest.approx(
        3 * water.details["sky"]["runoff"], rel=1e-3
    )
    assert solute.stored == pytest.approx(3 * water.stored, rel=1e-3)


def test_overland_flow_carries_it_to_the_outlet():
    plane = runoff.steep_plane(20, time={"end": 1000})
    boundaries = [
        plane.boundaries[0].replace(concentration={"c": 1, "even": 1}),
        plane.boundaries[1],
    ]
    keys = {"solutes": {"c": {}, "even": {"initial": 1}}, "transport": {"dispersivity": 0}}
    result = rx.simulate(plane.replace(boundaries=boundaries, **keys))
    assert result.field("concentration_even") == pytest.approx(1, abs=1e-8)
    assert result.solutes["even"].boundaries == pytest.approx(result.budget.boundaries, rel=1e-7)
    assert 0 < result.history["outlet: c concentration"][-1] < 1
    assert result.solutes["c"].balance_error < 1e-8


@pytest.mark.parametrize(
    "solver", [{"time_scheme": "euler"}, {"assembler": "galerkin", "time_weight": 0.6}]
)
def test_a_uniform_concentration_stays_so_under_other_schemes(solver):
    result = rx.simulate(carrying(2, {"initial": 1}, solver=solver))
    assert result.field("concentration_c") == pytest.approx(1, abs=1e-9)
    assert result.solutes["c"].balance_error < 1e-8


@pytest.mark.parametrize(
    ("generate", "dimension", "seed"),
    [
        (harsh_case, 1, 1),
        (harsh_site, 1, 2),
        (harsh_site, 2, 4),
        (harsh_terrain, 2, 1),
        (harsh_case, 3, 1),
    ],
)
def test_harsh_cases_keep_their_bounds(generate, dimension, seed, tmp_path):
    case = with_tracers(generate(seed, dimension, tmp_path), seed)
    # Graded blocks take ten times as long. `benchmarks/harsh.py --tracers` runs those.
    case = case.on_given_mesh() if dimension == 3 else case
    assert max(faults(rx.simulate(case)).values()) < 1e-8


def test_dimensions_agree_and_a_checkpoint_changes_next_to_nothing(tmp_path):
    first = rx.simulate(carrying(probes=[probe("p", 1, 70)])).probes["p"].concentrations["c"][-1]
    case = carrying(3, probes=[probe("p", 3, 70)])
    with rx.Simulation(case, tmp_path) as run:
        run.advance_to(0.5)
        run.checkpoint()
    result = rx.simulate(case, tmp_path, resume=True)
    assert result.probes["p"].concentrations["c"][-1] == pytest.approx(first, abs=0.01)
    assert result.solutes["c"].stored == pytest.approx(15 * 3600, rel=1e-6)
    assert rx.open(tmp_path).solutes["c"] == result.solutes["c"]


@pytest.mark.parametrize("dimension", [1, 3])
@pytest.mark.parametrize("is_closed", [False, True])
def test_a_resume_between_any_two_steps_changes_nothing(dimension, is_closed, tmp_path):
    case = carrying(dimension, mesh=grid(dimension, 6, 1), time={"end": 0.2}, solver={"step": 0.04})
    if is_closed:
        case = case.replace(boundaries=[], solutes={"c": {"initial": rx.Formula("z")}})
    with rx.Simulation(case, tmp_path) as run:
        run.advance_to(0.12)
        run.checkpoint()
    resumed, whole = rx.simulate(case, tmp_path, resume=True), rx.simulate(case)
    for name in ("head", "concentration_c"):
        assert resumed.field(name) == pytest.approx(whole.field(name), abs=1e-9)


def test_ranks_agree_on_a_plume_that_spreads_on_tetrahedra(tmp_path):
    write_box(tmp_path / "m.geo", [60, 60, 100], 5.6)
    code = """
        from builders import *
        sky = rx.Atmosphere("sky", side="top", x=(0, 20), y=(0, 20), rain=20)
        sky = sky.replace(concentration={"c": 1})
        result = rx.simulate(column(
            mesh={"file": "m.geo", "auto_refine": False}, boundaries=[sky],
            time={"end": 0.12}, solver={"step": 0.02},
            soils={"s": rx.texture("loam", wetting_ratio=2)},
            solutes={"c": {"kd": 0.1, "freundlich": 0.8, "exchange": 1, "decay": 0.1}},
            transport={"dispersivity": 3, "bulk_density": 1.5, "immobile_water": 0.05},
        ))
        rx.echo(json.dumps([result.solutes["c"].balance_error, *result.field("concentration_c")]))
    """
    one, three = (np.array(json.loads(run_script(tmp_path, code, ranks))) for ranks in (1, 3))
    assert len(one) > 2000 and (one == 0).mean() > 0.3 and max(one[0], three[0]) < 1e-7
    assert three[1:] == pytest.approx(one[1:], abs=1e-6)


def test_a_breakthrough_curve_is_fitted():
    def case(dispersivity, kd):
        keys = {"dispersivity": dispersivity, "bulk_density": 1}
        return transport.column(20, 20, 60, INLET, solutes={"c": {"kd": kd}}, transport=keys)

    history, times = rx.simulate(case(1.5, 0.3)).history, np.arange(10.0, 60, 8)
    values = np.interp(times, history["time"][1:], history["outlet: c concentration"][1:])
    seen = rx.Observation(boundary="outlet", quantity="concentration", times=times, values=values)
    unknowns = [rx.Parameter("transport.dispersivity", 0.1, 10), rx.Parameter("solutes.c.kd", 0, 2)]
    found = rx.fit(rx.Fit(case=case(3, 0.1), parameters=unknowns, observations=[seen]))
    assert [*found.values.values()] == pytest.approx([1.5, 0.3], rel=0.02)


def test_a_study_and_the_report_have_them(tmp_path):
    case = carrying(
        solute={"unit": "$mg<b>"}, probes=[probe("p", 1, 70)], time={"end": 1, "outputs": [0.5]}
    )
    study = rx.Study(case=case, sweeps=[rx.Sweep("transport.dispersivity", [1, 9])])
    table = rx.run_study(study, tmp_path / "study").table
    assert (
        table[(table["quantity"] == "concentration_c") & (table["time"] == 1)]["value"].nunique()
        == 2
    )
    write_report(rx.simulate(case, tmp_path), page := tmp_path / "report.html")
    assert "concentration c" in page.read_text() and "$mg&lt;b&gt;" in page.read_text()


def test_a_coupler_may_change_what_enters():
    with rx.Simulation(carrying()) as run:
        run.advance_to(0.2)
        run.set("boundaries.sky.concentration.c", 0)
        run.head = -50
        run.advance_to()
        budget = run.result().solutes["c"]
    assert budget.boundaries["sky"] == pytest.approx(3)
    assert budget.sinks["(adjusted)"] < 0 and budget.balance_error < 1e-8


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"air": {}}, r"solutes.*\[air\]"),
        ({"solver": {"accuracy": 0.01}}, "solutes.*accuracy"),
        ({"solute": {"kd": 1}}, r"solutes\.c\.kd.*bulk_density"),
        ({"solute": {"parent": "d"}}, r"solutes\.c\.parent"),
        ({"solute": {"decay": {"lome": 1}}}, 'no soil "lome".*loam'),
        ({"transport": {"dispersivity": 1, "bulk_density": 1500}}, "bulk_density.*at most 10"),
        ({"boundaries": [sky(concentration={"d": 1})]}, r'concentration.*no solute "d"'),
        ({"boundaries": [sky(concentration={"c": {"formula": "-t"}})]}, "negative"),
    ],
)
def test_what_cannot_work_is_refused(keys, said):
    with pytest.raises(rx.CaseError, match=said):
        rx.Simulation(carrying(**keys))
