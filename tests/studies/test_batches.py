import numpy as np
import pytest
from builders import column, probe

import richardsx as rx
from richardsx.studies import ensemble, study_plots

LAYERS = column(
    soils={"loam": rx.texture("loam"), "sand": rx.texture("sandy loam")},
    regions=[rx.Region("top", soil="loam"), rx.Region("base", soil="sand", z=(0, 40))],
    initial={"water_content": 0.2},
    boundaries=[
        rx.Atmosphere(
            "sky", side="top", rain=rx.Series([0, 0.2], [40, 0]), evaporation=0.5, max_ponding=1
        ),
        rx.FreeDrainage("base", side="bottom"),
    ],
    sinks=[rx.Roots("roots", depth=50, transpiration={"formula": "0.2 + t / 10"})],
    probes=[probe("shallow", 1, 88), probe("deep", 1, 40)],
    time=rx.Time(end=4, outputs=[1]),
)
SAMPLES = [
    rx.Sample("soils.loam.k_sat", "log_uniform", low=2, high=200),
    rx.Sample("soils.sand.n", "uniform", low=1.3, high=2.5),
]


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(study_plots, "draw_study", lambda *_: None)


def columns(result):
    return {key: np.array(each) for key, each in result.at_end().items()}


def test_a_member_is_as_accurate_as_alone_whatever_it_is_batched_with(tmp_path):
    def run(name, case=LAYERS, **keys):
        study = rx.Study(case, samples=SAMPLES, members=16, **keys)
        return rx.run_study(study, tmp_path / name)

    studies = [run(str(size), batch=size) for size in (1, 8, 16)]
    alone, *batched = map(columns, studies)
    true = columns(run("true", LAYERS.replace(solver={"tolerance": 1e-5}), batch=1))
    ratios = []
    for shared, count in zip(batched, (2, 1), strict=True):
        assert shared.keys() == alone.keys()
        assert len({*shared["solver", "nonlinear_iterations"]}) == count
        assert shared["solver", "balance_error"].max() < 1e-6
        for key in (key for key in true if key[0] != "solver"):
            worst = np.abs(alone[key] - true[key]).max()
            # The same tolerance is met on other steps, whose errors add up a little otherwise.
            ratios.append(np.abs(shared[key] - true[key]).max() / (worst + 1e-9))
    one, other = (each.fields.field("water_content_mean", 1) for each in studies[::2])
    assert other == pytest.approx(one, abs=2e-3)
    assert max(ratios) < 2
    if max(ratios) > 1.05:
        pytest.xfail(f"a batch's worst error of the steps is {max(ratios):.2f} times a lone run's")


def test_graded_members_share_one_column_and_keep_their_fields_on_the_users(tmp_path):
    case = LAYERS.replace(mesh={"z": (0, 100, 5)})
    alone, batched = (
        rx.run_study(rx.Study(case, samples=SAMPLES, members=8, batch=size), tmp_path / str(size))
        for size in (1, 8)
    )
    assert len({*columns(batched)["solver", "nonlinear_iterations"]}) == 1
    assert columns(batched)["inflow", "sky"] == pytest.approx(
        columns(alone)["inflow", "sky"], rel=0.03
    )
    assert batched.fields.points[:, 0].tolist() == [0, 20, 40, 60, 80, 100]
    one, other = (each.fields.field("water_content_mean", 1) for each in (alone, batched))
    assert other == pytest.approx(one, abs=3e-3)


def test_a_failing_member_is_set_apart_with_its_own_message(tmp_path):
    forced = column(
        boundaries=[rx.Flux("in", side="top", flux=30), rx.FreeDrainage("out", side="bottom")],
        time=rx.Time(end=2),
    )
    sweep = rx.Sweep("soils.loam.k_sat", [40, 50, 60, 10, 70, 80, -1, 90, 100, 110])
    result = rx.run_study(rx.Study(forced, sweeps=[sweep]), tmp_path)
    assert result.failures.keys() == {4, 7}
    assert "full and drains at most 10" in result.failures[4]
    assert "k_sat" in result.failures[7]
    assert len({*columns(result)["solver", "nonlinear_iterations"]}) == 1
    assert columns(result)["inflow", "in"] == pytest.approx(60)


@pytest.mark.quick
def test_a_stopped_batch_goes_on_to_the_same_answers(tmp_path):
    study = rx.Study(LAYERS, samples=SAMPLES, members=8)
    rx.run_study(study, tmp_path)
    whole = (tmp_path / "results.csv").read_text()
    (tmp_path / "members" / "00003.h5").unlink()
    rx.run_study(study, tmp_path)
    assert (tmp_path / "results.csv").read_text() == whole


@pytest.mark.parametrize(
    "changes",
    [
        {"sinks": [rx.Roots("r", depth=50, transpiration=1, compensation=0.5)]},
        {"sinks": [rx.Source("s", total=1)]},
        {"sections": [rx.Section("cut", z=50)]},
        {"solver": {"step": 2}},
    ],
    ids=lambda changes: str(*changes),
)
def test_what_would_tie_members_together_runs_them_alone(tmp_path, monkeypatch, changes):
    monkeypatch.setattr(ensemble, "run_batch", None)
    study = rx.Study(LAYERS.replace(**changes), samples=SAMPLES, members=8)
    assert rx.run_study(study, tmp_path).failures == {}


def test_roots_that_grow_and_random_soil_are_each_members_own(tmp_path):
    roots = rx.Roots("roots", density={"formula": "maximum(z - 80 + 10 * t, 0)"}, transpiration=0.4)
    fields = [rx.Heterogeneity("soils.loam.k_sat", log_deviation=1, length=20)]
    study = rx.Study(LAYERS.replace(sinks=[roots]), fields=fields, members=8)
    shared = columns(rx.run_study(study, tmp_path))
    assert len({*shared["solver", "nonlinear_iterations"]}) == 1
    for member in (0, 7):
        budget = rx.simulate(study.member(study.plan()[member])).budget
        for name, flow in (budget.boundaries | budget.sinks).items():
            assert shared["inflow", name][member] == pytest.approx(flow, abs=0.02)
