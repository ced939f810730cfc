import json
from datetime import date

import numpy as np
import pytest
from builders import assert_each_account_closes, column, grid, run_script

import richardsx as rx


def rainy(dimension=1, rain=30, **changes):
    sky = rx.Atmosphere("sky", side="top", rain=rain, max_ponding=1)
    keys = {"boundaries": [sky, rx.FreeDrainage("base", side="bottom")], "time": rx.Time(end=2)}
    return column(dimension, **keys | changes)


MIDWAY = """
    import json
    import richardsx as rx
    from builders import column

    def case(rain):
        sky = rx.Atmosphere("sky", side="top", rain=rain, max_ponding=1)
        return column({}, boundaries=[sky], time=rx.Time(end=2), air={})

    with rx.Simulation(case(12)) as run:
        run.advance_to(1.0)
        run.set("boundaries.sky.rain", 0.0)
        run.advance_to(2.0)
        stepped = run.result()
    whole = rx.simulate(case(rx.Series([0, 1], [12, 0])))
    gap = abs(stepped.field("head") - whole.field("head")).max()
    rx.echo(json.dumps([gap, *(each.summary for each in (stepped, whole))]))
"""


@pytest.mark.parametrize(("dimension", "air", "ranks"), [(1, None, 1), (2, None, 2), (1, {}, 1)])
def test_a_change_of_rain_midway_equals_the_same_rain_as_a_series(tmp_path, dimension, air, ranks):
    gap, stepped, whole = json.loads(run_script(tmp_path, MIDWAY.format(dimension, air), ranks))
    assert gap == 0
    for key in ("status", "steps", "boundaries", "details", "storage"):
        assert stepped[key] == whole[key]
    assert stepped["changed"] == ["boundaries.sky.rain"]


@pytest.mark.parametrize(
    "value", ["5 mm/h", rx.Series([0, 0.5], [3, 9]), rx.Formula("8 * t"), lambda t: 8 * t]
)
def test_any_value_set_at_the_start_is_as_if_the_case_had_it(value):
    run = rx.Simulation(rainy())
    run.set("boundaries.sky.rain", value)
    run.advance_to()
    assert run.result().budget == rx.simulate(rainy(rain=value)).budget


def test_steps_can_be_taken_one_by_one_and_observed():
    run, seen = rx.Simulation(rainy()), []
    head = run.head
    run.observe(lambda each: seen.append((each.time, head.x.array.max())))
    times = [run.step(), run.step(until=0.01)]
    run.advance_to("12 h")
    assert (run.time, run.finished, run.result().summary["status"]) == (0.5, False, "running")
    assert [time for time, _ in seen[:2]] == times
    assert len(seen) == run.result().summary["steps"]
    assert seen[0][1] < seen[-1][1] == 1
    assert (run.result().field("head")[run.node_numbers] == head.x.array).all()


def test_a_result_keeps_what_it_had_while_the_run_goes_on():
    run = rx.Simulation(rainy(time=rx.Time(start=date(2024, 5, 1), end=2)))
    run.advance_to(date(2024, 5, 2))
    early = run.result()
    run.advance_to()
    assert (run.result().times.tolist(), early.times.tolist()) == ([0, 1, 2], [0, 1])


@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize("how", ["edit", "assign", "water content"])
def test_setting_the_state_is_entered_in_the_budget_and_the_accounts(dimension, how):
    regions = [rx.Region("all", soil="loam"), rx.Region("deep", soil="loam", z=(0, 50))]
    run = rx.Simulation(rainy(dimension, rain=1, regions=regions))
    run.advance_to(1)
    before = run.budget.final_storage
    if how == "edit":
        run.head.x.array[:] = -20
    elif how == "assign":
        run.head = "-200 mm"
    else:
        run.water_content = lambda z: (
            0 * z + rx.Curves(rx.texture("loam"), run.case.units).water_content(-20)
        )
    added = run.budget.final_storage - before
    assert run.head.x.array == pytest.approx(-20)
    run.advance_to()
    result = run.result()
    assert result.budget.adjusted == pytest.approx(added)
    assert result.budget.balance_error < 1e-6
    assert "by setting the state" in str(result)
    assert_each_account_closes(result.summary)


def test_a_changed_run_resumes_with_its_changed_case_alone(tmp_path):
    def begin(out):
        run = rx.Simulation(rainy(), out)
        run.advance_to(1)
        run.set("boundaries.sky.rain", 0)
        run.head = -50
        return run

    with begin(tmp_path) as run:
        run.checkpoint()
    with pytest.raises(rx.CaseError, match="boundaries: has changed"):
        rx.simulate(rainy(), tmp_path, resume=True)
    resumed, whole = rx.simulate(rainy(rain=0), tmp_path, resume=True), begin(None)
    whole.advance_to()
    assert resumed.field("head") == pytest.approx(whole.result().field("head"), abs=1e-6)
    assert resumed.budget.adjusted == whole.budget.adjusted != 0


def test_a_steady_run_finds_the_state_again_after_a_change(tmp_path):
    run = rx.Simulation(rainy(rain=1, time=rx.Time(steady=True)), tmp_path)
    for rain in (1, 5):
        run.set("boundaries.sky.rain", rain)
        run.advance_to()
        direct = rx.simulate(rainy(rain=rain, time=rx.Time(steady=True)))
        assert run.result().field("head") == pytest.approx(direct.field("head"))
        assert rx.open(tmp_path).history["base"] == pytest.approx([-rain])


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda run: run.set("boundaries.sky.rian", 1), 'Did you mean "rain"'),
        (lambda run: run.set("boundaries.sky.rain", -1), "sky.rain: must not be negative"),
        (lambda run: run.set("boundaries.sky.rain", lambda t: 1.5 - t), "is negative at"),
        (lambda run: run.set("boundaries.sky.side", "bottom"), "can: rain, evaporation, min_head"),
        (lambda run: run.set("soils.loam.n", 2), "cannot change during a run"),
        (lambda run: run.advance_to(3), "Give the case a later end"),
        (lambda run: run.advance_to(0.5), "cannot go back"),
        (lambda run: setattr(run, "head", np.zeros(3)), "has 3 values, but the mesh has 21"),
        (lambda run: setattr(run, "water_content", 0.9), "at most theta_s"),
        (lambda run: (run.head.x.array.fill(np.nan), run.step()), "head: is not finite"),
        (lambda run: (run.darcy_flux.x.array.fill(1), run.step()), "darcy_flux: cannot be changed"),
    ],
)
def test_misuse_is_refused_and_changes_nothing(misuse, message):
    run, untouched = rx.Simulation(rainy()), rx.Simulation(rainy())
    for each in (run, untouched):
        each.advance_to(1)
    with pytest.raises(rx.CaseError, match=message):
        misuse(run)
    for each in (run, untouched):
        each.advance_to()
    assert run.budget == untouched.budget


def test_a_run_that_is_over_or_closed_takes_no_step():
    with rx.Simulation(rainy(mesh=grid(1, 4))) as run:
        run.advance_to()
        with pytest.raises(rx.CaseError, match="has been reached"):
            run.step()
    with pytest.raises(rx.CaseError, match="has been closed"):
        run.step()


def test_the_state_of_a_run_with_air_cannot_be_set():
    with pytest.raises(rx.CaseError, match=r"head: cannot be changed in a run with \[air\]"):
        rx.Simulation(rainy(air={})).head = -10
