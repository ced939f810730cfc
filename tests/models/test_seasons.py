import numpy as np
import pytest
from builders import column, grid, probe

import richardsx as rx

BASE = rx.FreeDrainage("base", side="bottom")
ROOTS = {"name": "roots", "type": "roots", "depth": 40, "stress": "none"}


def sky(**keys):
    return rx.Atmosphere("sky", side="top", **keys)


def irrigated(dimension=1, trigger=None, **keys):
    trigger = trigger or {"probe": "p", "head": -300, "duration": 0.25}
    water = rx.Irrigation("water", side="top", rate=10, trigger=trigger)
    return column(
        dimension,
        boundaries=[sky(), water, BASE],
        sinks=[ROOTS | {"transpiration": 0.5}],
        probes=[probe("p", dimension, 90)],
        **{"time": {"end": 20}} | keys,
    )


@pytest.mark.parametrize(
    ("crop", "soil", "roots"),
    [
        ({"leaf_area": 2, "extinction": 0.5, "coefficient": 1.1}, 1.1 / np.e, 1.1 - 1.1 / np.e),
        ({"cover": {"times": [0, 1], "values": [0, 1], "interpolation": "linear"}}, 0.5, 0.5),
        ({"basal_coefficient": 0.9}, 0.3, 0.9),
    ],
)
def test_a_crop_splits_the_demand(crop, soil, roots):
    budget = rx.simulate(
        column(2, boundaries=[sky(evaporation=0.1, crop=crop)], sinks=[ROOTS])
    ).budget
    assert budget.details["sky"]["potential_evaporation"] == pytest.approx(6 * soil)
    assert budget.sinks["roots"] == pytest.approx(-6 * roots)


@pytest.mark.parametrize("rain", [1, {"times": [0, 0.2, 0.3], "values": [0, 10, 0]}])
def test_leaves_catch_bradens_share_of_a_days_rain_however_it_falls(rain):
    crop, cover = {"leaf_area": 3, "interception": "0.25 mm"}, 1 - np.exp(-0.463 * 3)
    top = sky(rain=rain, evaporation=0.4, crop=crop)
    budget = rx.simulate(column(boundaries=[top], sinks=[ROOTS])).budget
    caught, items = 0.075 * (1 - 1 / (1 + cover / 0.075)), budget.details["sky"]
    assert (items["interception"], items["rain"]) == pytest.approx((caught, 1 - caught))
    assert budget.sinks["roots"] == pytest.approx(caught - 0.4 * cover)


def test_snow_waits_for_the_thaw():
    snow = {"temperature": {"times": [0, 3], "values": [-5, 2.5]}, "melt": "4 mm/day"}
    top = sky(rain={"times": [0, 3], "values": [1, 0]}, evaporation=0.02, snow=snow)
    result = rx.simulate(column(boundaries=[top], time={"end": 5, "outputs": [3]}))
    assert result.history["sky"][result.history["time"] <= 3] == pytest.approx(0)
    found = [result.budget.details["sky"][key] for key in ("rain", "sublimation", "snowpack_gain")]
    assert found == pytest.approx([2, 0.1, 0.9])


@pytest.mark.parametrize(
    ("keys", "depth"),
    [
        ({"depth": {"times": [0, 2], "values": [0, 80], "interpolation": "linear"}}, 40),
        ({"depth": 60, "growth": {"sowing": 0, "harvest": 2, "first_depth": 4}}, 32),
        ({"depth": {"formula": "20 + 10 * t"}}, 30),
    ],
)
def test_roots_draw_from_as_deep_as_they_have_grown(keys, depth):
    roots = ROOTS | {"transpiration": 0.01, "distribution": "uniform"} | keys
    tight = {"s": rx.texture("loam", k_sat=1e-9)}
    result = rx.simulate(column(mesh=grid(1, 200), soils=tight, sinks=[roots]))
    drawn = result.points[result.field("head") < -100.0001, -1]
    assert 100 - drawn.min() == pytest.approx(depth, abs=0.6)
    assert result.budget.sinks["roots"] == pytest.approx(-0.01)


def test_there_are_no_roots_between_seasons():
    growth = {"sowing": "2020-01-02", "harvest": "2020-01-04", "repeat": 5}
    roots = ROOTS | {"transpiration": 0.1, "growth": growth}
    budget = rx.simulate(column(sinks=[roots], time={"start": "2020-01-01", "end": 12})).budget
    assert budget.sinks["roots"] == pytest.approx(-0.5)


def test_irrigation_starts_as_the_probe_passes_its_head():
    heads, times = [], []
    with rx.Simulation(irrigated()) as run:
        run.observe(lambda run: (times.append(run.time), heads.append(run.head.x.array[18])))
        run.advance_to()
        result = run.result()
    turns = result.summary["irrigation"]["water"]
    assert len(turns) >= 2 and result.budget.boundaries["water"] == pytest.approx(2.5 * len(turns))
    assert [heads[times.index(start)] for start, _ in turns] == pytest.approx(
        [-302] * len(turns), abs=2
    )


def test_depletion_is_refilled():
    trigger = {"depletion": 0.4, "field_capacity": -100, "after": 1}
    turns = rx.simulate(irrigated(trigger=trigger, mesh=grid(1, 100))).summary["irrigation"][
        "water"
    ]
    full, empty = rx.Curves(rx.texture("loam"), rx.Units("cm", "day")).water_content([-100, -15323])
    assert 10 * np.diff(turns).ravel() == pytest.approx(0.4 * 40 * (full - empty), rel=0.02)


def test_a_dripper_waits_for_its_signal_and_its_delay():
    trigger = {"probe": "p", "water_content": 0.3, "duration": 0.1, "delay": 0.2, "pause": 0.3}
    drip = rx.Emitter("drip", x=0, rate=5, trigger=trigger)
    result = rx.simulate(column(2, sinks=[drip], probes=[probe("p", 2, 10)]))
    assert np.ravel(result.summary["irrigation"]["drip"]) == pytest.approx([0.2, 0.3, 0.8, 0.9])
    assert result.budget.sinks["drip"] == pytest.approx(1)


def test_a_turn_goes_on_after_a_checkpoint(tmp_path):
    whole = rx.simulate(irrigated())
    with rx.Simulation(irrigated(), tmp_path) as run:
        while not run.budget.boundaries["water"]:
            run.step()
        run.checkpoint()
    resumed = rx.simulate(irrigated(), tmp_path, resume=True)
    assert np.ravel(resumed.summary["irrigation"]["water"]) == pytest.approx(
        np.ravel(whole.summary["irrigation"]["water"])
    )


def test_a_head_can_be_let_go():
    pond = rx.Head("pond", side="top", head=1, active={"times": [0, 0.1], "values": [1, 0]})
    both = rx.simulate(column(boundaries=[sky(rain=2), pond])).budget.boundaries
    alone = column(boundaries=[rx.Head("pond", side="top", head=1)], time={"end": 0.1})
    assert both["sky"] == pytest.approx(1.8)
    assert both["pond"] == pytest.approx(rx.simulate(alone).budget.boundaries["pond"], rel=5e-3)


DRAINS = {"level": 50, "spacing": 2000, "k_upper": 30}
ERNST = DRAINS | {"type": "ernst", "base": -150, "wet_perimeter": 30, "k_lower": 100}


@pytest.mark.parametrize("solver", [{}, {"assembler": "galerkin"}])
@pytest.mark.parametrize(
    ("keys", "flow"),
    [
        ({"type": "deep_drainage", "rate": 2, "decay": 0.05, "level": 100}, 2 / np.e),
        (DRAINS | {"type": "hooghoudt"}, 4 * 30 * 30**2 / 2000**2),
        # Moody's (1966) formula gives an equivalent depth of 135.94 cm.
        (DRAINS | {"type": "hooghoudt", "base": -150, "wet_perimeter": 31.4}, 0.27165),
        (ERNST | {"interface": 60}, 30 / (20 / 30 + 10 / 100 + 25 + 20 / np.pi * np.log(20 / 3))),
    ],
)
def test_steady_rain_holds_the_water_table_where_the_drainage_law_says(keys, flow, solver):
    ends = [sky(rain=flow), {"name": "base", "side": "bottom", **keys}]
    case = column(
        boundaries=ends, initial={"water_table": 30}, time={"steady": True}, solver=solver
    )
    assert rx.simulate(case).field("head")[0] == pytest.approx(80, abs=2e-3)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"boundaries": [sky(crop={"cover": 1})]}, r"boundaries\[1\]\.crop.*no roots"),
        ({"sinks": [ROOTS]}, r"sinks\[1\]\.transpiration.*is missing"),
        ({"boundaries": [sky(snow={"temperature": 0})], "time": {"steady": True}}, "snow.*steady"),
        (
            {"boundaries": [sky(snow={"temperature": 0}, rain={"formula": "z"})]},
            r"boundaries\[1\]\.rain.*t alone",
        ),
        (
            {"sinks": [rx.Emitter("d", rate=1, trigger={"probe": "q", "head": -9, "duration": 1})]},
            r'trigger\.probe.*no probe "q"',
        ),
    ],
)
def test_what_cannot_work_is_refused(keys, said):
    with pytest.raises(rx.CaseError, match=said):
        rx.simulate(column(**keys))
