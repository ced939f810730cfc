import contextlib

import numpy as np
import pytest
from builders import FIELD, launch, needs_field_files, summary_in
from hypothesis import given, settings
from hypothesis import strategies as st

import richardsx as rx

FILES = {
    "SELECTOR.IN": """Pcp_File_Version=4
*** BLOCK A
Heading
A "small" project
LUnit TUnit MUnit
cm
days
mmol
lWat lChem lTemp lSink lRoot lShort lWDep lScreen lVariabBC lEquil lInverse
 t f f t f t f t t t f
lSnow lHP1 lMeteo lVapor lActiveU lFluxes lIrrig
 f f f f f t f
NMat NLay CosAlpha
 2 1 1
*** BLOCK B
MaxIt TolTh TolH
 10 0.001 1
TopInf WLayer KodTop InitCond
 t t -1 f
BotInf qGWLF FreeD SeepF KodBot DrainF hSeep
 t f f f -1 f 0
hTab1 hTabN
 1e-006 10000
Model Hysteresis
 0 0
thr ths Alfa n Ks l
 0.078 0.43 0.036 1.56 24.96 0.5
 0.065 0.41 0.075 1.89 106.1 0.5
*** BLOCK C
dt dtMin dtMax DMul DMul2 ItMin ItMax MPL
 0.001 1e-005 1 1.3 0.7 3 7 2
tInit tMax
 0 3
lPrintD nPrintSteps tPrintInterval lEnter
 f 1 1 t
TPrint
 1.5
 3
*** BLOCK G
Model cRootMax OmegaC
 0 1
P0 P2H P2L P3 r2H r2L
 -10 -500 -800 -8000 0.5 0.1
POptm
 -25 -25
*** END
""",
    "PROFILE.DAT": """Pcp_File_Version=4
0
11 0 0 1 x h Mat Lay Beta Axz Bxz Dxz
1 0 -100 1 1 1 1 1 1
5 -40 -60 2 1 0 1 1 1
11 -100 -60 2 1 0 1 1 1
1
3
""",
    "ATMOSPH.IN": """Pcp_File_Version=4
*** BLOCK I
MaxAL
3
DailyVar SinusVar lLay lBCCycles lInterc
f f f f f
hCritS
2
tAtm Prec rSoil rRoot hCritA rB hB ht
1 2 0 0.1 15000 -0.05 0 0
2.5 0 0.1 0.2 15000 0 0 0
3 1 0 0 15000 0.2 0 0
end
""",
}


def project(folder, *edits, rename=str, newline="\n"):
    texts = dict(FILES)
    for old, new in edits:
        assert any(old in text for text in texts.values())
        texts = {name: text.replace(old, new) for name, text in texts.items()}
    folder.mkdir(exist_ok=True)
    for name, text in texts.items():
        (folder / rename(name)).write_text(text, newline=newline)
    return folder


VERSION_3 = (
    ("Version=4", "Version=3"),
    (" f f f f f t f", " f f f f"),
    (" -1 f 0\n", " -1 f\n"),
    ("DailyVar SinusVar lLay lBCCycles lInterc\nf f f f f\n", ""),
)


@pytest.mark.parametrize(
    ("edits", "options"),
    [
        ((), {}),
        ((), {"rename": str.lower, "newline": "\r\n"}),
        (VERSION_3, {}),
        (
            (
                (
                    " t f f t f t f t t t f",
                    "True False False True False True False True True True False",
                ),
                (" 0 1\nP0", "0 0 1\nP0"),
            ),
            {},
        ),
    ],
)
def test_records_hold_up_to_their_time_and_upward_is_positive(tmp_path, edits, options):
    result = rx.simulate(rx.load(project(tmp_path, *edits, **options)))
    assert result.budget.boundaries == pytest.approx({"top": 2 - 0.15 + 0.5, "bottom": -0.05 + 0.1})
    assert result.budget.sinks == pytest.approx({"roots": -0.4}, rel=0.03)
    assert result.times.tolist() == [0, 1.5, 3]
    assert result.probes["node 3"].at(0)[0] == pytest.approx(-80)
    assert result.summary["regions"]["layer 1"]["storage"]["initial"] == pytest.approx(
        35 * 0.262, rel=0.02
    )


@pytest.mark.parametrize(
    ("edits", "top", "bottom"),
    [
        ([(" t f f f -1 f 0", " f f t f -1 f 0")], rx.Atmosphere, rx.FreeDrainage),
        ([(" t f f f -1 f 0", " f f f t -1 f -5")], rx.Atmosphere, rx.Seepage),
        ([(" t t -1 f", " t f 1 f"), (" t f f f -1", " t f f f 1")], rx.Head, rx.Head),
        (
            [
                (" t t -1 f", " f f -1 f"),
                (" t f f f -1 f 0", " f f f f 1 f 0\nrTop rBot rRoot\n-1 0 0.1"),
            ],
            rx.Flux,
            rx.Head,
        ),
    ],
)
def test_each_kind_of_boundary_runs(tmp_path, edits, top, bottom):
    case = rx.load(project(tmp_path, *edits))
    assert [type(each) for each in case.boundaries] == [top, bottom]
    assert rx.simulate(case).budget.balance_error < 1e-6


@pytest.mark.parametrize(
    ("model", "law"), [(2, rx.BrooksCorey), (3, rx.AirEntryVanGenuchten), (4, rx.Kosugi)]
)
def test_other_soil_models_start_from_water_contents(tmp_path, model, law):
    edits = (
        (" 0 0\nthr", f" {model} 0\nthr"),
        (" t t -1 f", " t t -1 t"),
        ("0 -100 1", "0 0.2 1"),
        (" -60 2", " 0.3 2"),
    )
    case = rx.load(project(tmp_path, *edits))
    assert type(case.soils["material 1"]) is law
    assert rx.simulate(case).probes["node 3"].water_content[0] == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 0 0\nthr", " 6 0\nthr", "SELECTOR.IN: line 25, iModel: .*dual porosity"),
        ("f t f t f t t t f\nlSnow lHP1", "t t f t t t t t f\nlSnow lHP1", "lWDep: .*temperature"),
        (" f f f f f t f", " f f f t f t f", "lVapor: .*vapour"),
        (" 2 1 1", " 2 1 1.5", "CosAlpha"),
        ("0 -100 1 1 1 1 1", "0 -100 1 1 1 1 0", "PROFILE.DAT: line 4, .*scaling"),
        ("3 1 0 0 15000 0.2 0 0\nend\n", "", "ATMOSPH.IN: .*ends after 2 of 3"),
        ("1.56", "0.9", "soils.material 1.n: must be greater than 1"),
    ],
)
def test_what_would_change_the_flow_is_refused_by_name(tmp_path, old, new, message):
    with pytest.raises(rx.CaseError, match=message):
        rx.load(project(tmp_path, (old, new)))


def test_what_is_skipped_gets_a_notice_and_the_imported_case_runs_the_same(tmp_path):
    folder = project(tmp_path / "site", (" t f f t f", " t t t t f"))
    direct = launch("richardsx", "run", folder, "--out", tmp_path / "a", "--quiet", ranks=2)
    skipped, reason, doubt = direct.stderr.splitlines()
    assert skipped.endswith(
        "Skipped solute transport and heat transport: only the water flow is run."
    )
    assert "BLOCK F" in reason and "auto_refine = true" in doubt
    assert launch("richardsx", "import", folder, cwd=tmp_path).returncode == 0
    imported = rx.simulate(rx.load(tmp_path / "site.toml")).summary
    for key in ("boundaries", "sinks", "storage"):
        assert imported[key] == pytest.approx(summary_in(tmp_path / "a")[key], rel=1e-6)
    assert imported["title"] == 'A "small" project'
    again = launch("richardsx", "import", folder, cwd=tmp_path)
    assert (again.returncode, "exists already" in again.stderr) == (2, True)


@settings(max_examples=300)
@given(
    name=st.sampled_from(list(FILES)),
    at=st.floats(0, 1),
    cut=st.integers(0, 30),
    patch=st.text("tf0129.-e \n", max_size=3),
)
def test_a_damaged_project_loads_or_gives_a_clear_error(tmp_path, name, at, cut, patch):
    text, at = FILES[name], int(at * len(FILES[name]))
    with contextlib.suppress(rx.CaseError):
        assert rx.load(project(tmp_path, (text, text[:at] + patch + text[at + cut :]))).time.end > 0


@needs_field_files
@pytest.mark.slow
def test_chojnice_is_within_4_percent_of_hydrus_in_a_third_of_its_iterations():
    summary = rx.simulate(rx.load(FIELD / "hydrus/chojnice_sand")).summary
    assert summary["boundaries"] | summary["sinks"] == pytest.approx(
        {"top": 5.370, "bottom": -2.750, "roots": -2.627}, rel=0.04
    )
    assert summary["balance_error"] < 1e-6
    assert summary["nonlinear_iterations"] <= 532_114 / 3


@pytest.mark.long
@needs_field_files
def test_kwb_runs_to_its_end():
    result = rx.simulate(rx.load(FIELD / "hydrus/kwb"))
    assert result.summary["time"] == 1279
    assert result.budget.balance_error < 1e-6
    assert np.interp(82, result.history["time"], result.history["top"]) == pytest.approx(
        13.47, rel=0.1
    )
