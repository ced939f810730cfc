"""Whole fits, from a file to their results."""

import json
import shutil
from datetime import datetime, timedelta

import numpy as np
import pytest
from builders import COLUMN, FIELD, ROOT, column, launch, needs_field_files, rows_in, run_script

import richardsx as rx
from richardsx.commands.cli import main
from richardsx.fitting.misfit import Misfit
from richardsx.verification.field_fits import kool_fit
from richardsx.verification.twins import twin

TIMES = np.arange(1, 21) / 20
CASE = COLUMN.replace("end = 1", "start = 2024-05-01\nend = 1").replace(
    "cells = [50]", "cells = [25]"
)
CASE += '[[boundaries]]\nname = "base"\nside = "bottom"\ntype = "free_drainage"\n'
FIT = """
case = "column.toml"

[[parameters]]
key = "soils.loam.k_sat"
low = 1
high = 500

[[parameters]]
key = "soils.loam.alpha"

[[observations]]
file = "sensors.csv"
column = "θ 10 cm (%)"
probe = "shallow"
quantity = "water_content"
deviation = 0.005

[[observations]]
file = "sensors.csv"
column = "=tension (kPa)"
probe = "shallow"
quantity = "suction"
deviation = "1 cm"
"""
# A saturated column between two heads, whose flow is k_sat times its gradient of 1.5.
DARCY = column(
    boundaries=[rx.Head("top", side="top", head=50), rx.Head("base", side="bottom", head=0)],
    initial=rx.Initial(head=10),
    time={"steady": True},
)
FLOWS = np.array([29.0, 31.5, 30.2, 28.1, 32.0, 30.6])


def darcy(*more, observed=None, **keys):
    flows = rx.Observation(boundary="top", **{"values": FLOWS} | (observed or {}))
    first = rx.Parameter("soils.loam.k_sat", **({"log": False} | keys.pop("first", {})))
    return rx.Fit(case=DARCY, parameters=[first, *more], observations=[flows], **keys)


@pytest.fixture
def folder(tmp_path):
    """A logger's file, with dates, decimal commas and a gap, and a guess that is far off."""
    (tmp_path / "column.toml").write_text(CASE)
    truth = rx.load(tmp_path / "column.toml")
    record = rx.simulate(truth.replace(time=truth.time.replace(outputs=TIMES))).probes["shallow"]
    rows = ["Logger 7", "date;θ 10 cm (%);=tension (kPa)"]
    for number, time in enumerate([*TIMES, 1.5]):
        head, water = record.at(time)
        moment = datetime(2024, 5, 1) + timedelta(days=time)
        cells = "NA" if number == 3 else f"{100 * water:.4f}", f"{-head * 0.0980665:.5f}"
        rows.append(f"{moment:%Y-%m-%d %H:%M};" + ";".join(cells).replace(".", ","))
    (tmp_path / "sensors.csv").write_text("\n".join(rows), encoding="utf-8")
    (tmp_path / "column.toml").write_text(
        CASE.replace("24.96 cm/day", "5 m/day").replace("0.036", "0.012")
    )
    (tmp_path / "fit.toml").write_text(FIT, encoding="utf-8")
    return tmp_path


@pytest.mark.quick
def test_the_command_finds_the_truth_and_writes_a_case_that_runs(folder, capsys):
    assert main(["fit", str(folder / "fit.toml"), "--out", str(folder / "out")]) == 0
    said = capsys.readouterr()
    assert "1 without a value left out; 1 outside the run" in said.err
    summary = json.loads((folder / "out" / "fit.json").read_text())
    found = {key: each["value"] for key, each in summary["parameters"].items()}
    assert found == pytest.approx({"soils.loam.k_sat": 24.96, "soils.loam.alpha": 0.036}, rel=5e-3)
    assert summary["objective"] < 1e-4 * summary["first_objective"]
    assert 0 < summary["parameters"]["soils.loam.k_sat"]["standard_error"] < 5
    assert summary["runs"] < 30
    fitted = rx.load(folder / "out" / "fitted.toml")
    assert (fitted.soils["loam"].k_sat, fitted.time.start) == (
        found["soils.loam.k_sat"],
        datetime(2024, 5, 1),
    )
    last = rows_in(folder / "out" / "residuals.csv")[18]
    assert rx.simulate(fitted).probes["shallow"].at(1)[1] == pytest.approx(
        float(last["fitted"]), abs=1e-3
    )
    assert "Measured and fitted" in (folder / "out" / "fit.html").read_text("utf-8")


def test_a_stopped_fit_goes_on_without_repeating_a_run(folder, monkeypatch):
    whole, evaluate, calls = rx.fit(folder / "fit.toml"), Misfit.evaluate, []

    def counted(*given, **more):
        calls.append(1)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return evaluate(*given, **more)

    monkeypatch.setattr(Misfit, "evaluate", counted)
    with pytest.raises(KeyboardInterrupt):
        rx.fit(folder / "fit.toml", folder / "out")
    assert json.loads((folder / "out" / "fit.json").read_text())["status"] == "running"
    resumed = rx.fit(folder / "fit.toml", folder / "out")
    assert (resumed.values, resumed.summary["runs"]) == (whole.values, whole.summary["runs"])
    assert len(calls) == whole.summary["runs"] + 1
    rx.fit(darcy(), folder / "out")
    assert (folder / "out" / "earlier" / "1" / "fitted.toml").exists()


@pytest.mark.quick
def test_a_stored_fit_goes_on_from_its_trials(tmp_path, monkeypatch):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "4" / "fit", tmp_path / "fit")
    stored = json.loads((folder / "fitted" / "fit.json").read_text())["parameters"]
    value, evaluate, tried = stored["soils.loam.k_sat"]["value"], Misfit.evaluate, []
    assert rx.load(folder / "fitted" / "fitted.toml").soils["loam"].k_sat == value

    def noted(misfit, values, *given, **more):
        tried.append(values[0])
        return evaluate(misfit, values, *given, **more)

    monkeypatch.setattr(Misfit, "evaluate", noted)
    again = rx.fit(folder / "fit.toml", folder / "fitted")
    assert again.values["soils.loam.k_sat"] == pytest.approx(value, rel=0.01)
    assert stored["soils.loam.k_sat"]["start"] not in tried
    assert not (folder / "fitted" / "earlier").exists()
    assert "autocorrelation times" in again.summary["notes"][-1]


@pytest.mark.quick
def test_errors_and_bands_are_those_of_a_mean():
    result, error = rx.fit(darcy()), FLOWS.std(ddof=1) / np.sqrt(6)
    (found,) = result.summary["parameters"].values()
    assert found["value"] == pytest.approx(FLOWS.mean() / 1.5, rel=1e-5)
    assert found["standard_error"] == pytest.approx(error / 1.5, rel=1e-4)
    # Student's t for 5 degrees of freedom.
    assert found["interval"][1] - found["value"] == pytest.approx(2.5706 * error / 1.5, rel=1e-3)
    band = result.series[0].band
    assert band.measured_high - band.fitted == pytest.approx(2.5706 * error * np.sqrt(7), rel=1e-3)
    assert result.objective == pytest.approx(5 * FLOWS.var(ddof=1))


def test_a_prior_and_the_posterior_follow_bayess_rule(tmp_path):
    """At a head of 0 the water content is theta_s, so the posterior is normal."""
    values, key = np.array([0.40, 0.41, 0.415]), "soils.loam.theta_s"
    precision = 3 / 0.02**2 + 1 / 0.01**2
    mean, error = (values.sum() / 0.02**2 + 0.43 / 0.01**2) / precision, precision**-0.5
    full = {"soil": "loam", "quantity": "water_content", "heads": [0] * 3, "deviation": 0.02}
    fit = rx.Fit(
        case=DARCY,
        parameters=[rx.Parameter(key, mean=0.43, deviation=0.01)],
        observations=[rx.Observation(values=values, **full)],
        posterior=rx.Posterior(steps=300),
    )
    result = rx.fit(fit, tmp_path)
    assert result.values[key] == pytest.approx(mean, rel=1e-4)
    assert result.standard_errors[key] == pytest.approx(error, rel=1e-3)
    samples = result.samples[key]
    assert samples.mean() == pytest.approx(mean, abs=error / 3)
    assert samples.std() == pytest.approx(error, rel=0.2)
    assert "autocorrelation" in result.summary["notes"][-1]
    longer = rx.fit(fit.replace(posterior={"steps": 303}), tmp_path).samples[key]
    assert longer[: len(samples) - 12] == pytest.approx(samples[12:])


def test_it_warns_of_what_is_not_fixed_and_of_a_bound():
    result = rx.fit(darcy(rx.Parameter("soils.loam.alpha"), first={"low": 22}))
    assert result.values["soils.loam.k_sat"] == pytest.approx(22, rel=1e-3)
    assert result.summary["parameters"]["soils.loam.alpha"]["standard_error"] is None
    on_bound, not_fixed = result.summary["notes"]
    assert "k_sat sits on its lower bound" in on_bound
    assert "do not fix soils.loam.alpha" in not_fixed


def test_a_trial_that_fails_is_stepped_back_from(monkeypatch):
    evaluate = Misfit.evaluate

    def failing(misfit, values, *given, **more):
        if 19 < values[0] < 20.15:
            raise rx.SimulationError("stopped at t = 0.")
        return evaluate(misfit, values, *given, **more)

    monkeypatch.setattr(Misfit, "evaluate", failing)
    result = rx.fit(darcy(observed={"weight": [1, 0, 0, 0, 0, 1]}))
    assert result.values["soils.loam.k_sat"] == pytest.approx(20.15, rel=2e-3)
    assert "stepped back from" in result.summary["notes"][0]
    failing_start = darcy().replace(
        case=DARCY.replace(soils={"loam": rx.texture("loam", k_sat=20)})
    )
    assert rx.fit(failing_start).values["soils.loam.k_sat"] == pytest.approx(30.233 / 1.5, rel=1e-3)
    with pytest.raises(rx.SimulationError, match="the first guess fails"):
        rx.fit(failing_start.replace(parameters=[rx.Parameter("soils.loam.k_sat", 19.5, 20.1)]))


def test_experiments_share_a_soil_and_keep_their_own_heads(tmp_path):
    curve = rx.Curves(rx.texture("loam", n=1.8), DARCY.units).water_content([-50, -500])
    fit = rx.Fit(
        experiments=[rx.Experiment("lab", DARCY), rx.Experiment("a/b", DARCY)],
        parameters=[
            rx.Parameter("soils.loam.k_sat"),
            rx.Parameter("soils.loam.n"),
            rx.Parameter("boundaries.top.head", experiment="a/b"),
        ],
        observations=[
            rx.Observation(
                experiment="lab", boundary="base", quantity="outflow", values=[300], area=10
            ),
            rx.Observation(experiment="a/b", boundary="top", values=["0.4 m/day"]),
            rx.Observation(
                experiment="lab",
                soil="loam",
                quantity="water_content",
                heads=[-50, "-5 m"],
                values=curve,
            ),
        ],
    )
    result = rx.fit(fit, tmp_path)
    assert [*result.values.values()] == pytest.approx([20, 1.8, 100], rel=1e-3)
    files = [rx.load(tmp_path / f"fitted_{name}.toml") for name in ("lab", "2")]
    assert [each.boundaries[0].head for each in files] == pytest.approx([50, 100], rel=1e-3)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_twin_is_recovered_from_far_off(seed):
    fit, truth = twin(seed, is_noisy=False)
    assert [*rx.fit(fit).values.values()] == pytest.approx(truth, rel=0.03)


def test_a_field_finds_a_tight_layer(tmp_path):
    heights = np.arange(10, 100, 10)
    case = DARCY.replace(probes=[rx.Probe(str(z), z=z) for z in heights])
    loam = rx.texture("loam", k_sat={"formula": "25 * exp(-1.5 * exp(-((z - 40) / 15)**2))"})
    truth = rx.simulate(case.replace(soils={"loam": loam}))
    observations = [
        rx.Observation(probe=name, quantity="head", values=each.head[-1:], deviation=0.1)
        for name, each in truth.probes.items()
    ] + [rx.Observation(boundary="top", values=[truth.budget.boundaries["top"]], deviation=0.05)]
    field = rx.Parameter("soils.loam.k_sat", correlation_length=20)
    result = rx.fit(rx.Fit(case=case, parameters=[field], observations=observations), tmp_path)
    centres, values = result.fields["soils.loam.k_sat"]
    assert values == pytest.approx(
        25 * np.exp(-1.5 * np.exp(-(((centres[:, 0] - 40) / 15) ** 2))), rel=0.1
    )
    assert rx.load(tmp_path / "fitted.toml").soils["loam"].k_sat.cells == pytest.approx(values)


@pytest.mark.slow
def test_ranks_share_the_starts_and_the_walkers(tmp_path):
    code = """
        from fitting.test_fit import darcy, rx
        result = rx.fit(darcy(first={"low": 1, "high": 99}, starts=3, posterior={"steps": 10}))
        rx.echo(result.values, result.summary["runs"], result.samples["soils.loam.k_sat"].sum())
    """
    assert run_script(tmp_path, code, 1) == run_script(tmp_path, code, 2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("soils.loam.alpha", "soils.loam.alfa", 'parameters[2].key: "soils.loam.alfa"'),
        ("soils.loam.alpha", "soils.loam.k_sat", "twice"),
        ("soils.loam.alpha", "time.end", "cannot be fitted"),
        ("soils.loam.alpha", "soils.loam", "is not one number"),
        ("high = 500", "high = 50", "parameters[1].high: leaves out the case's value"),
        ("low = 1", "mean = 1", "parameters[1].deviation: is missing"),
        (
            '"shallow"\nquantity = "s',
            '"deep"\nquantity = "s',
            'observations[2].probe: the case has no probe "deep"',
        ),
        ('"suction"', '"inflow"', "observations[2].quantity"),
        ("10 cm (%)", "20 cm", "observations[1].file"),
        ("0.005", '0.005\nunit = "-"', "over 1"),
        ("0.005", "0.005\narea = 3", "observations[1].area: has no effect"),
        ('"1 cm"', '"1 day"', "observations[2].deviation"),
    ],
)
def test_bad_input_names_the_file_and_the_key(old, new, message, folder, capsys):
    (folder / "fit.toml").write_text(FIT.replace(old, new), encoding="utf-8")
    assert main(["fit", str(folder / "fit.toml"), "--out", str(folder / "out")]) == 2
    said = capsys.readouterr().err
    assert message in said
    assert "fit.toml" in said
    assert not (folder / "out").exists()


def test_on_two_ranks_a_missing_table_is_one_error(folder):
    (folder / "sensors.csv").unlink()
    done = launch("richardsx", "fit", folder / "fit.toml", ranks=2, cwd=folder)
    assert (done.returncode, done.stderr.count("there is no file")) == (2, 1)
    assert "Traceback" not in done.stderr


@needs_field_files
def test_kools_outflow_fits_as_well_as_in_hydrus():
    assert rx.fit(kool_fit(FIELD / "fitting" / "kool_onestep_outflow.csv")).objective <= 1.39e-3
