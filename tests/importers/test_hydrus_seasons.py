"""Each expected value is HYDRUS-1D 4.08's on the same files."""

import re
import shutil
from pathlib import Path

import pytest

import richardsx as rx
from richardsx.commands.cli import main

PROJECTS = Path(__file__).with_name("projects")
METEO = """Pcp_File_Version=4
* METEOROLOGICAL PARAMETERS
MeteoRecords Radiation Penman-Hargreaves
4 0 f
lEnBal lDaily
f f
Latitude Altitude
12 300
ShortWaveRadA ShortWaveRadB
0.25 0.5
LongWaveRadA LongWaveRadB
0.9 0.1
LongWaveRadA1 LongWaveRadB1
0.34 -0.139
WindHeight TempHeight
200 200
iCrop SunShine RelativeHum
0 0 0
Albedo
0.23
Daily values
t Rad TMax TMin RHMean Wind SunHours
[T]
1 0 20 10 80 90 2
5 0 24 11 60 150 8
6 0 18 12 85 60 1
10 0 22 9 55 120 7
end
"""
PLAIN = "Hysteresis\n0 1\nKappa\n-1", "Hysteresis\n0 0"
BASE = "f f t f -1 f 0"
ERNST = "iPosDr\n4\nzBotDr\n-98 300 1\nBaseGW\n-200 9 20 30 20 -90"
# By name, the project that it starts from, what is changed, and the flows.
VARIANTS = {
    "hysteresis": ("hysteresis", [], {"top": 13.6, "bottom": -7.15}),
    "root_growth": ("root_growth", [], {"bottom": -1.50, "roots": -7.55}),
    "snow": ("snow", [], {"top": 2.15, "bottom": -0.339}),
    "kool_parker": ("hysteresis", [("Hysteresis\n0 1", "Hysteresis\n0 2")], {"bottom": -5.31}),
    "lenhard": ("hysteresis", [("Hysteresis\n0 1", "Hysteresis\n0 3")], {"bottom": -6.41}),
    "meteo": ("hysteresis", [PLAIN, ("lIrrig\nf f f", "lIrrig\nf f t")], {"top": 13.37}),
    "cycles": ("hysteresis", [PLAIN, ("lInterc\nf f", "lInterc\nt t")], {"bottom": -6.824}),
    "inclined": (
        "hysteresis",
        [PLAIN, ("CosAlpha\n1 1 1", "CosAlpha\n1 1 0.6")],
        {"bottom": -4.606},
    ),
    "ernst": ("hysteresis", [PLAIN, (BASE, f"f f f f -1 t 0\n{ERNST}")], {"bottom": -3.513}),
}


def project(folder, name, changes):
    shutil.copytree(PROJECTS / name, folder)
    (folder / "METEO.IN").write_text(METEO)
    for path in folder.glob("*.IN"):
        text = path.read_text()
        for old, new in changes:
            text = text.replace(old, new)
        path.write_text(text)
    return folder


@pytest.mark.parametrize("name", VARIANTS)
def test_it_agrees_with_hydrus_as_it_is_and_as_a_case_file(name, tmp_path):
    *source, flows = VARIANTS[name]
    folder = project(tmp_path / "p", *source)
    assert main(["import", str(folder), "--out", str(tmp_path / "p.toml")]) == 0
    direct, imported = (rx.simulate(rx.load(path)).budget for path in (folder, tmp_path / "p.toml"))
    found = direct.boundaries | direct.sinks
    assert {key: found[key] for key in flows} == pytest.approx(flows, rel=0.04)
    assert imported.boundaries == pytest.approx(direct.boundaries, rel=1e-3)


def test_version_5_is_read_as_version_4(tmp_path):
    newer = project(tmp_path / "p", "snow", [("Version=4", "Version=5")])
    assert rx.load(newer).boundaries == rx.load(PROJECTS / "snow").boundaries


def test_cycles_of_records_and_a_trigger_are_read(tmp_path):
    changes = [
        PLAIN,
        ("lInterc\nf f f f f", "lInterc\nf f f t f\nNumber of Cycles\n3"),
        ("\n0 10\n", "\n0 40\n"),
    ]
    changes += [
        ("lIrrig\nf f f f f f f", "lIrrig\nf f f f f f t"),
        (BASE, f"{BASE}\nNode\n5 -900 2 1 0"),
    ]
    case = rx.load(project(tmp_path / "p", "hysteresis", changes))
    assert (case.time.end, case.boundaries[0].rain.at(25.5), case.boundaries[0].rain.at(27)) == (
        30,
        8,
        0,
    )
    assert (case.boundaries[2].trigger.probe, case.boundaries[2].trigger.head) == ("node 5", -900)


def test_a_solute_agrees_with_hydrus(tmp_path):
    assert main(["import", str(PROJECTS / "solute"), "--out", str(tmp_path / "p.toml")]) == 0
    found = rx.simulate(rx.load(tmp_path / "p.toml")).summary["solutes"]["solute 1"]["boundaries"]
    assert found == pytest.approx({"top": 1.9723, "bottom": -1.1830}, rel=0.04)


def test_an_option_that_we_lack_leaves_the_water_to_run(tmp_path):
    case = rx.load(project(tmp_path / "p", "solute", [("Alfa\n0 0 1 0", "Alfa\n0 0 1 0.3")]))
    assert not case.solutes and re.search("Skipped solute.*a gas phase", " ".join(case.notes))


def test_programs_and_checkpoints_from_before_solutes_go_on_with_the_water(tmp_path):
    case = rx.load(PROJECTS / "solute")
    steady = case.replace(time={"steady": True})
    assert not steady.solutes and "solutes are left out" in steady.notes[-1]
    water = [each.replace(concentration={}, evaporates=False) for each in case.boundaries]
    with rx.Simulation(case.replace(boundaries=water, solutes={}, transport=None), tmp_path) as run:
        run.advance_to(5)
        run.checkpoint()
    result = rx.simulate(case, tmp_path, resume=True)
    assert not result.solutes and result.budget.boundaries["top"] == pytest.approx(40)
