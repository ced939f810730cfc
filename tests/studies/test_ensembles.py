import numpy as np
import pytest
from builders import COLUMN, column, grid, launch, probe, rows_in

import richardsx as rx

RAINY = column(
    boundaries=[rx.Flux("rain", side="top", flux=5)],
    time=rx.Time(end=0.5),
    probes=[probe("shallow", 1, 90)],
)
STUDY = """
case = "case.toml"
members = 3
seed = 11
samples = [{ key = "soils.loam.n", distribution = "uniform", low = 1.4, high = 1.9 }]
fields = [{ key = "soils.loam.k_sat", log_deviation = 0.5, length = "20 cm" }]
"""


def values(result, quantity, name):
    return result.at_end()[quantity, name]


def run_study_file(folder, text, ranks=1):
    folder.mkdir(exist_ok=True)
    (folder / "case.toml").write_text(COLUMN)
    (folder / "study.toml").write_text(text)
    return launch("richardsx", "study", "study.toml", "--out", "out", ranks=ranks, cwd=folder)


@pytest.mark.quick
def test_sweeps_run_every_combination_as_single_runs_would(tmp_path):
    sweeps = [rx.Sweep("boundaries.rain.flux", [1, "0.1 m/day"]), rx.Sweep("soils.*.n", [1.4, 2])]
    result = rx.run_study(rx.Study(RAINY, sweeps=sweeps), tmp_path)
    assert values(result, "inflow", "rain") == pytest.approx([0.5, 0.5, 5, 5])
    last = RAINY.replace(
        soils={"loam": rx.texture("loam", n=2)}, boundaries=[rx.Flux("rain", side="top", flux=10)]
    )
    single = rx.simulate(last).probes["shallow"].water_content[-1]
    assert values(result, "water_content", "shallow")[-1] == single
    assert (tmp_path / "spread.png").exists()


@pytest.mark.parametrize("sampling", ["latin_hypercube", "sobol"])
def test_samples_fill_every_stratum_of_their_distribution(sampling):
    samples = [
        rx.Sample("soils.loam.k_sat", "log_uniform", low=1, high=100),
        rx.Sample("soils.loam.alpha", "lognormal", median=3, log_deviation=0.2, unit="1/m"),
    ]
    study = rx.Study(RAINY, samples=samples, members=64, sampling=sampling)
    soils = [study.member(each).soils["loam"] for each in study.plan()]
    strata = np.floor(32 * np.log10([soil.k_sat for soil in soils]))
    assert sorted(strata) == list(range(64))
    logarithms = np.log([soil.alpha / 0.03 for soil in soils])
    assert (logarithms.mean(), logarithms.std()) == pytest.approx((0, 0.2), abs=0.015)


def test_a_random_field_has_its_deviation_and_correlation_length():
    points = np.linspace(0, 4000, 8001)[:, None]
    field = rx.RandomField(around=7.0, log_deviation=0.5, length=2, seed=1)
    logarithms = np.log(field.at(points) / 7)
    assert (logarithms.mean(), logarithms.std()) == pytest.approx((0, 0.5), abs=0.05)
    assert np.corrcoef(logarithms[4:], logarithms[:-4])[0, 1] == pytest.approx(1 / np.e, abs=0.07)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_statistics_are_those_of_the_members_fields(tmp_path, dimension):
    case = RAINY.replace(mesh=grid(dimension, 10, 2), probes=[])
    fields = [rx.Heterogeneity("soils.loam.k_sat", log_deviation=1, length=30)]
    study = rx.Study(case, fields=fields, members=4, keep_runs=True)
    result = rx.run_study(study, tmp_path, measure=lambda run: {"wettest": run.field("head").max()})
    runs = [rx.open(folder) for folder in sorted((tmp_path / "runs").iterdir())]
    water = np.array([run.field("water_content") for run in runs])
    assert np.ptp(water, axis=0).max() > 1e-3
    wanted = {"mean": water.mean(0), "deviation": water.std(0, ddof=1), "q50": np.median(water, 0)}
    for kind, field in wanted.items():
        np.testing.assert_allclose(result.fields.field(f"water_content_{kind}"), field, atol=1e-7)
        assert (tmp_path / f"water_content_{kind}.png").exists()
    assert list(values(result, "measure", "wettest")) == [run.field("head").max() for run in runs]


@pytest.mark.slow
def test_a_seed_gives_the_same_members_on_any_ranks(tmp_path):
    tables = []
    for ranks, more in ((1, ""), (2, ""), (2, "ranks_per_member = 2")):
        folder = tmp_path / str(len(tables))
        done = run_study_file(folder, STUDY + more, ranks)
        assert done.returncode == 0, done.stderr
        assert done.stdout.count("3 of 3 members finished") == 1
        rows = rows_in(folder / "out" / "results.csv")
        water = [row for row in rows if row["quantity"] == "water_content"]
        tables.append([(float(row["soils.loam.n"]), float(row["value"])) for row in water])
    assert tables[0] == tables[1]
    np.testing.assert_allclose(tables[2], tables[0], atol=1e-6)


def test_failed_members_are_recorded_and_the_rest_go_on(tmp_path):
    sweeps = """sweeps = [{ key = "boundaries.surface.flux", values = [1, 100, "wet", 2] }]"""
    done = run_study_file(tmp_path, f'case = "case.toml"\n{sweeps}', ranks=2)
    assert (done.returncode, "2 of 4 members finished" in done.stdout) == (3, True)
    rows = {row["member"]: row for row in rows_in(tmp_path / "out" / "results.csv")}
    assert [row["status"] for row in rows.values()] == ["finished", "failed", "failed", "finished"]
    assert "the domain is full" in rows["2"]["message"]
    assert "boundaries[1].flux" in rows["3"]["message"]


def test_a_stopped_study_runs_only_what_is_missing_and_a_changed_one_is_refused(tmp_path):
    study, seen = rx.Study(RAINY, sweeps=[rx.Sweep("boundaries.rain.flux", [2, 4, 6])]), []

    def stop_at_the_second(result):
        seen.append(round(result.budget.stored))
        if seen == [1, 2]:
            raise KeyboardInterrupt
        return {}

    with pytest.raises(KeyboardInterrupt):
        rx.run_study(study, tmp_path, measure=stop_at_the_second)
    result = rx.run_study(study, tmp_path, measure=stop_at_the_second)
    assert seen == [1, 2, 2, 3]
    assert values(result, "storage", "change") == pytest.approx([1, 2, 3])
    with pytest.raises(rx.CaseError, match="seed: differs"):
        rx.run_study(study.replace(seed=5), tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("loam.n", "lome.n", 'samples[1].key: the case has no "lome" there. Did you mean "loam"'),
        ("high = 1.9", "high = 1", "samples[1].low: must be below high"),
        ("seed = 11", "ranks_per_member = 3", "ranks_per_member: does not divide"),
        ('"soils.loam.k_sat"', '"initial.head"', "fields[1].key: must be a soil's key"),
    ],
)
def test_a_bad_study_exits_with_2_and_names_the_key(tmp_path, old, new, said):
    done = run_study_file(tmp_path, STUDY.replace(old, new), ranks=2)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert f"study.toml: {said}" in done.stderr
    assert not (tmp_path / "out").exists()
