"""The transport scheme in its corners: stiff steps, tiny amounts, dry soil and a partial reach."""

import numpy as np
import pytest
from builders import column, grid, profile, run_script
from values.textbook import LOAM

import richardsx as rx
from richardsx.discretisation.transport.chemistry import Chemistry
from richardsx.discretisation.transport.graph import Graph
from richardsx.models import solutes
from richardsx.verification import transport

pytestmark = pytest.mark.quick
STORM = rx.Series([0, 0.3], [60, 0])


def busy(scale=1.0, dimension=1, **changes):
    """A chain that sorbs and decays, through a storm, roots and a base that holds it."""
    entering = {"a": rx.Series([0, 0.2], [2 * scale, 0])}
    tables = {
        "mesh": grid(dimension, 10, 2),
        "solutes": {
            "a": {"kd": 0.1, "decay": 2, "exchange": 1},
            "b": {"parent": "a", "initial": 0.1 * scale, "diffusion": 3, "exchange": 0.5},
        },
        "transport": {"dispersivity": 3, "bulk_density": 1.5, "immobile_water": 0.05},
        "boundaries": [
            rx.Atmosphere("sky", side="top", rain=STORM, evaporation=1, concentration=entering),
            rx.Head("base", side="bottom", head=-20, fixed_concentration={"b": scale}),
        ],
        "sinks": [rx.Roots("r", depth=40, transpiration=1, max_concentration={"a": scale / 2})],
        "time": {"end": 0.6},
    }
    return column(**tables | changes)


def concentrations(result):
    names = [name for name in result.names if "concentration" in name]
    return np.concatenate([result.field(name) for name in names])


@pytest.mark.parametrize("scale", [2.0**-30, 2.0**30])
def test_a_linear_solute_scales_with_its_unit(scale):
    plain, scaled = rx.simulate(busy()), rx.simulate(busy(scale))
    assert scaled.summary["transport_steps"] == plain.summary["transport_steps"]
    assert concentrations(scaled) / scale == pytest.approx(concentrations(plain), abs=1e-9)
    assert scaled.solutes["b"].balance_error < 1e-8


def test_two_ranks_agree_with_one(tmp_path):
    code = """
        from models.test_transport_scheme import busy, concentrations, rx
        case = busy(dimension=2, solver={"step": 0.02}, time={"end": 0.1})
        rx.echo(*concentrations(rx.simulate(case)))
    """
    one = rx.simulate(busy(dimension=2, solver={"step": 0.02}, time={"end": 0.1}))
    two = np.array(run_script(tmp_path, code, ranks=2).split(), float)
    assert two == pytest.approx(concentrations(one), abs=1e-5)


def test_a_probe_between_two_ranks_reads_the_nodes_of_both(tmp_path):
    code = """
        from models.test_transport_scheme import busy, rx
        probes = [rx.Probe(str(z), z=z) for z in range(5, 100, 10)]
        result = rx.simulate(busy(probes=probes, time={"end": 0.05}))
        at_probes = [each.concentrations["b"][-1] for each in result.probes.values()]
        rx.echo(abs(result.sample("concentration_b", [[p.z] for p in probes]) - at_probes).max())
    """
    assert float(run_script(tmp_path, code, ranks=2)) < 1e-12


def test_the_first_hours_at_an_inlet_are_van_genuchten_and_alvess():
    keys = {"solutes": {"c": {}}, "transport": {"dispersivity": 1}}
    case = transport.column(40, 20, 4, {"concentration": {"c": 1}}, **keys)
    z, found = profile(rx.simulate(case), "concentration_c")
    assert found == pytest.approx(transport.third_type(-z, 4, 1, 1), abs=2e-3)


def steady_profile(dispersivity, decay):
    """After steps so long that each flushes every node thousands of times."""
    keys = {"solutes": {"c": {"decay": decay}}, "transport": {"dispersivity": dispersivity}}
    case = transport.column(50, 100, 1e6, {"fixed_concentration": {"c": 1}}, **keys)
    z, found = profile(rx.simulate(case), "concentration_c")
    return -z[:9:-1], found[:9:-1]


def test_very_long_steps_keep_the_second_order_where_dispersion_allows():
    depth, found = steady_profile(dispersivity=2, decay=0.03)
    exact = np.exp((1 - np.sqrt(1 + 4 * 2 * 0.03)) / (2 * 2) * depth)
    # Upwinding would add 1 cm to the dispersivity, and be off by 0.01.
    assert found == pytest.approx(exact, abs=1e-3)


def test_very_long_steps_without_dispersion_are_upwinded():
    """Each cell of 2 cm then passes on 1 / (1 + 2 · 0.03) of what it gets.

    Only beside the held node does the limiter leave room for some of the central scheme.
    """
    depth, found = steady_profile(dispersivity=0, decay=0.03)
    assert found[2:] == pytest.approx(1.06 ** (-depth[2:] / 2), abs=1e-3)
    assert found[0] > found[1] > found[2]


def test_a_cloud_about_an_axis_spreads_by_4_d_t_across_it_and_2_d_t_along():
    case = column(
        mesh=grid(2, 25, 24, width=48).replace(axisymmetric=True),
        soils={"s": LOAM | {"k_sat": 1e-12}},
        solutes={"c": {"initial": rx.Formula("exp(-(x**2 + (z - 50)**2) / 128)"), "diffusion": 2}},
        transport={"dispersivity": 0, "tortuosity": "none"},
        time={"end": 10},
    )
    result = rx.simulate(case)
    first, last = (
        np.average(
            (result.points - [0, 50]) ** 2,
            axis=0,
            weights=result.volumes * result.field("concentration_c", time),
        )
        for time in (0, 10)
    )
    assert last - first == pytest.approx([80, 40], rel=0.01)


def test_oven_dry_soil_takes_it_in():
    soil = rx.Gardner(theta_r=0, theta_s=0.4, k_sat=20, alpha=0.1)
    rain = rx.Flux("rain", side="top", flux=5, concentration={"c": 2})
    keys = {"solutes": {"c": {}}, "transport": {"dispersivity": 1}, "initial": {"head": -1e4}}
    result = rx.simulate(column(soils={"s": soil}, boundaries=[rain], **keys))
    found, water = result.field("concentration_c"), result.field("water_content")
    assert result.solutes["c"].stored == pytest.approx(10)
    assert found[water > 0.01] == pytest.approx(2, rel=1e-4)
    assert 0 <= found.min() <= found.max() <= 2 + 1e-8


def spring(rain):
    """Water wells up through level ground at 0.2496 cm/day. A fifth of it has the solute."""
    return column(
        mesh=grid(2, 2, 50, width=500),
        boundaries=[
            rx.Atmosphere("sky", side="top", rain=rain, evaporation=0.1),
            rx.Head("base", side="bottom", total_head=101),
        ],
        initial={"head": rx.Formula("101 - 1.01 * z")},
        solutes={"c": {"initial": rx.Formula("maximum(0, minimum(1, 10.5 - x / 10))")}},
        transport={"dispersivity": 0},
        time={"end": 0.01},
    )


@pytest.mark.parametrize("rain", [0, 3])
def test_an_outflows_concentration_is_the_same_however_far_transport_has_reached(rain, monkeypatch):
    """It is that of the water from the soil, without the rain that runs off beside it."""
    everywhere = rx.simulate(spring(rain))
    monkeypatch.setattr(solutes, "SMALL", 0)
    near_the_solute = rx.simulate(spring(rain))
    for result in (everywhere, near_the_solute):
        assert result.history["sky: c concentration"][-1] == pytest.approx(0.2, rel=1e-3)


@pytest.mark.parametrize("in_the_rain", [0, 1])
@pytest.mark.parametrize(
    "surface",
    [
        [rx.Atmosphere("rain", side="top", rain=10), rx.Seepage("face", side="top")],
        [rx.Atmosphere("rain", side="top", rain=10), rx.Head("face", side="top", head=0)],
        [rx.Irrigation("rain", side="top", rate=10), rx.Seepage("face", side="top")],
    ],
)
def test_rain_that_cannot_enter_a_wet_face_leaves_its_soil_as_it_is(surface, in_the_rain):
    """Water wells up at 2 cm/day, and holds 0.2 as the soil does."""
    rain, face = surface
    spring = rx.Flux("up", side="bottom", flux=2, concentration={"c": 0.2})
    case = column(
        mesh=grid(1, 9, depth=20),
        boundaries=[spring, rain.replace(concentration={"c": in_the_rain}), face],
        initial={"water_table": 20},
        solutes={"c": {"initial": 0.2}},
        transport={"dispersivity": 2},
    )
    result = rx.simulate(case)
    flows = result.solutes["c"].boundaries
    assert result.field("concentration_c") == pytest.approx(0.2)
    assert flows["rain"] + flows["face"] == pytest.approx(-0.4)
    assert result.history["face: c concentration"][-1] == pytest.approx(0.2)


@pytest.mark.parametrize("falls", [rx.Atmosphere, rx.Irrigation])
@pytest.mark.parametrize(
    "inlet",
    [rx.Emitter("in", rate=10), rx.Source("in", rate=5, z=(17.7, 20))],
    ids=["emitter", "source"],
)
def test_a_wet_face_sheds_the_rain_alone_however_little_falls(falls, inlet):
    """All the rain runs off, so the soil gains from the inlet what it would gain without rain."""

    def stored(*surface):
        spring = rx.Flux("up", side="bottom", flux=2, concentration={"c": 0.2})
        case = column(
            mesh=grid(1, 9, depth=20),
            boundaries=[spring, *surface, rx.Seepage("face", side="top")],
            sinks=[inlet.replace(concentration={"c": 1})],
            initial={"water_table": 20},
            solutes={"c": {"initial": 0.2}},
            transport={"dispersivity": 2},
            time={"end": 0.2},
            solver={"step": 0.05},
        )
        budget = rx.simulate(case).solutes["c"]
        assert budget.balance_error < 1e-9
        return budget.stored

    dry, key = stored(), "rain" if falls is rx.Atmosphere else "rate"
    assert dry > 0.1
    for rate in (0, 1e-9, 3):
        rain = falls("rain", side="top", concentration={"c": 0.5}, **{key: rate})
        assert stored(rain) == pytest.approx(dry, rel=1e-3)


@pytest.mark.parametrize("in_the_rain", [2, 1e6])
@pytest.mark.parametrize("solute", [{}, {"kd": 0.2, "freundlich": 0.7}])
@pytest.mark.parametrize(("initial", "within"), [(1.5, 1e-5), (1, 1e-3)])
def test_roots_keep_to_their_limit_as_a_front_passes(in_the_rain, solute, initial, within):
    """Soil that starts just at the limit falls below it by the steps' error."""
    roots = {"depth": 20, "transpiration": 0.2, "stress": "none", "max_concentration": {"c": 1}}
    sky = rx.Atmosphere("sky", side="top", rain=2, concentration={"c": in_the_rain})
    case = column(
        mesh=grid(1, 10, depth=20),
        boundaries=[sky, rx.FreeDrainage("base", side="bottom")],
        sinks=[rx.Roots("roots", **roots)],
        initial={"head": -50},
        solutes={"c": {"initial": initial} | solute},
        transport={"dispersivity": 1, "bulk_density": 1},
        time={"end": 2},
    )
    result = rx.simulate(case)
    assert result.history["roots: c"] == pytest.approx(-0.2 * result.history["time"], rel=within)
    assert result.solutes["c"].balance_error < 1e-8


def test_no_solute_enters_with_an_outflow_ahead_of_a_front():
    case = column(
        mesh=grid(2, 5, 2, depth=20),
        boundaries=[
            rx.Atmosphere("sky", side="top", rain=2, concentration={"c": 1}),
            rx.Flux("base", side="bottom", flux=-1),
        ],
        initial={"water_table": 20},
        solutes={"c": {}},
        transport={"dispersivity": 1},
        time={"end": 0.5},
    )
    assert np.diff(rx.simulate(case).history["base: c"]).max() <= 0


def test_runoff_that_is_all_rain_has_no_concentration_of_the_soils():
    case = column(
        mesh=grid(1, 4, depth=20),
        boundaries=[
            rx.Atmosphere("sky", side="top", rain=2, evaporation=0.5),
            rx.Irrigation("sprinkler", side="top", rate=3.1),
            rx.Flux("base", side="bottom", flux=-0.7),
        ],
        initial={"water_table": 20},
        solutes={"c": {"initial": 1}},
        transport={"dispersivity": 1},
    )
    assert np.isnan(rx.simulate(case).history["sky: c concentration"]).all()


def test_rain_brings_all_its_solute_though_some_of_it_evaporates():
    sky = rx.Atmosphere("sky", side="top", rain=3, evaporation=1, concentration={"c": 2})
    case = column(boundaries=[sky], solutes={"c": {}}, transport={"dispersivity": 1})
    result = rx.simulate(case)
    assert (result.budget.stored, result.solutes["c"].stored) == pytest.approx((2, 6))
    # Full soil takes in only the water that evaporates, and the solute that came with it.
    budget = rx.simulate(case.replace(initial={"water_table": 100})).solutes["c"]
    assert (budget.stored, budget.details["sky"]["runoff"]) == pytest.approx((2, 4))


@pytest.mark.parametrize("failures", [2, 1000])
def test_a_step_that_has_no_solution_is_tried_shorter_until_the_run_gives_up(failures, monkeypatch):
    expected, solve, calls = concentrations(rx.simulate(busy())), Graph.solve, []

    def failing(*given):
        calls.append(1)
        return solve(*given) if len(calls) > failures else None

    monkeypatch.setattr(Graph, "solve", failing)
    if failures > 30:
        with pytest.raises(rx.SimulationError, match="transport has no solution"):
            rx.simulate(busy())
        assert len(calls) == 31
    else:
        assert concentrations(rx.simulate(busy())) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("freundlich", [0.1, 0.5, 1, 3])
@pytest.mark.parametrize("langmuir", [0.01, 100])
def test_any_isotherm_gives_back_the_concentration_that_makes_its_mass(freundlich, langmuir):
    keys = {"kd": 500, "freundlich": freundlich, "langmuir": langmuir}
    case = column(solutes={"c": keys}, transport={"dispersivity": 0, "bulk_density": 1})
    c = np.geomspace(1e-30, 1e6, 400)
    soil, water = {"loam": np.ones(len(c))}, np.full(len(c), 0.3)
    chemistry = Chemistry(case.solutes["c"], case.transport, soil, water > 0)
    mass = 0.3 * c + 500 * c**freundlich / (1 + langmuir * c**freundlich)
    assert chemistry.concentration(mass, water) == pytest.approx(c, rel=1e-9, abs=0)


def test_a_plume_that_outgrows_the_nodes_it_has_reached_is_the_same(monkeypatch):
    case = column(
        mesh=grid(1, 100),
        boundaries=[rx.Flux("rain", side="top", flux=10, concentration={"c": 1})],
        solutes={"c": {"diffusion": 5}},
        transport={"dispersivity": 1},
        time={"end": 0.3},
    )
    everywhere = concentrations(rx.simulate(case))
    monkeypatch.setattr(solutes, "SMALL", 0)
    near_the_solute = concentrations(rx.simulate(case))
    assert 0.3 < (near_the_solute == 0).mean() < 0.9
    assert near_the_solute == pytest.approx(everywhere, abs=1e-4)


def test_a_pond_mixes_with_its_node_and_spills_what_they_hold_together():
    """The soil is a mere film under 5 cm of pond, which 10 cm of clean rain flush twice."""
    case = column(
        mesh=grid(1, 1, depth=1e-3),
        soils={"s": LOAM | {"k_sat": 1e-12}},
        boundaries=[rx.Atmosphere("sky", side="top", rain=10, max_ponding=5)],
        initial={"water_table": 5.001},
        solutes={"c": {"initial": 1}},
        transport={"dispersivity": 0},
    )
    result = rx.simulate(case)
    assert profile(result, "concentration_c")[1] == pytest.approx([1, np.exp(-2)], rel=1e-3)
    spilt = result.solutes["c"].details["sky"]["runoff"]
    assert spilt == pytest.approx(5 * (1 - np.exp(-2)), rel=1e-3)


def test_the_later_of_two_boundaries_holds_their_common_node():
    sides = [
        rx.Flux(side, side=side, flux=0, fixed_concentration={"c": value})
        for side, value in (("top", 1), ("left", 3))
    ]
    keys = {"solutes": {"c": {"diffusion": 1}}, "transport": {"dispersivity": 0}}
    result = rx.simulate(column(2, boundaries=sides, **keys))
    assert result.sample("concentration_c", [[0, 100], [60, 100]]) == pytest.approx([3, 1])
    assert result.solutes["c"].balance_error < 1e-8
