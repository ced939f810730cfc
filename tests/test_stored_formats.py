"""What earlier releases stored must still open. Never regenerate `stored/`: add to it."""

import shutil

import h5py
import numpy as np
import pytest
from builders import ROOT, column

import richardsx as rx
from richardsx.commands.cli import main


@pytest.fixture(params=sorted((ROOT / "tests" / "stored").iterdir()), ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_a_stopped_run_opens_whole(stored):
    result = rx.open(stored / "stopped")
    assert result.summary["status"] == "failed"
    derived = {"ponded_depth", "pore_pressure", "total_head"}
    assert {*result.names} - derived == {"darcy_flux", "head", "saturation", "water_content"}
    assert result.table()["storage"].iloc[-1] == result.budget.final_storage
    in_pores = result.volumes @ result.field("water_content")
    assert in_pores + result.budget.ponded == pytest.approx(result.budget.final_storage)
    assert result.sample("head", [1, 0.9])[0] == pytest.approx(result.probes["p"].head[-1])
    assert main(["report", str(stored / "stopped")]) == 0


def test_its_checkpoint_resumes_on_its_converted_mesh(stored):
    case, before = rx.load(stored / "case.toml"), rx.open(stored / "stopped").history["time"]
    nodes = rx.open(stored / "stopped").summary["nodes"]
    resumed = rx.simulate(case, stored / "stopped", resume=True)
    whole = rx.simulate(case if "grading" in resumed.about else case.on_given_mesh())
    assert resumed.summary["nodes"] == nodes
    assert (resumed.history["time"][: len(before)] == before).all()
    assert resumed.budget.balance_error < 1e-6
    np.testing.assert_allclose(
        resumed.field("water_content"), whole.field("water_content"), atol=1e-3
    )


def test_a_stopped_study_goes_on(stored):
    first = (stored / "study" / "members" / "00001.h5").read_bytes()
    result = rx.run_study(rx.load_study(stored / "study.toml"), stored / "study")
    assert (stored / "study" / "members" / "00001.h5").read_bytes() == first
    assert (len(result.at_end()["inflow", "sky"]), result.failures) == (2, {})
    assert "head_mean" in result.fields.names
    members = sorted(path.stem for path in (stored / "study" / "members").glob("0*.h5"))
    assert members == ["00001", "00002"]


def test_a_run_begun_with_equal_shares_keeps_them_through_every_later_checkpoint(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "results" / "stopped_on_a_grid", tmp_path / "run")
    case, volumes = rx.load(folder / "case.toml"), rx.open(folder / "stopped").volumes
    assert rx.simulate(case).volumes != pytest.approx(volumes)
    for _ in range(2):
        resumed = rx.simulate(case, folder / "stopped", resume=True)
        assert resumed.budget.balance_error < 1e-6
        assert resumed.volumes == pytest.approx(volumes)
        assert "keeps those volumes" in resumed.summary["notes"][-1]
        inflow = resumed.summary["regions"]["loam"]["inflow"]
        assert inflow == pytest.approx(resumed.budget.boundaries | resumed.budget.sinks)


def test_a_checkpoint_without_the_airs_rates_resumes(tmp_path):
    case = column(air={}, boundaries=[rx.Atmosphere("sky", side="top", rain=2)])
    with rx.Simulation(case, tmp_path) as run:
        run.advance_to(case.time.end / 2)
        run.checkpoint()
    with h5py.File(tmp_path / "checkpoint.h5", "r+") as file:
        file.attrs["format_version"] = 3
        del file["history/air_rates"]
    resumed = rx.simulate(case, tmp_path, resume=True)
    assert resumed.summary["air_balance_error"] < 1e-6
    assert resumed.budget.stored == pytest.approx(rx.simulate(case).budget.stored, rel=1e-3)


def test_a_checkpoint_without_the_volumes_that_carried_its_solutes_resumes(tmp_path):
    sky = rx.Atmosphere("sky", side="top", rain=2, concentration={"c": 1})
    solutes = {"solutes": {"c": {"initial": 1}}, "transport": {"dispersivity": 0}}
    case = column(boundaries=[sky], solver={"step": 0.1}, **solutes)
    with rx.Simulation(case, tmp_path) as run:
        run.advance_to(0.5)
        run.checkpoint()
    with h5py.File(tmp_path / "checkpoint.h5", "r+") as file:
        file.attrs["format_version"] = 4
        del file["solutes state/last_volumes"]
    resumed = rx.simulate(case, tmp_path, resume=True)
    assert resumed.solutes["c"].stored == pytest.approx(2)
    assert resumed.field("concentration_c") == pytest.approx(1)
