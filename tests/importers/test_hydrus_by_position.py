"""Projects that need reading as HYDRUS's Fortran does, beside what HYDRUS-1D 4.08 gives."""

import shutil
from pathlib import Path

import pytest

import richardsx as rx

PROJECTS = Path(__file__).with_name("projects")


@pytest.mark.parametrize(
    ("name", "inflows"),
    [
        ("omegac_phydrus_paper", {"roots": -4.313}),
        ("omegac_remark", {"roots": -2.57}),
        ("block_g_label", {"roots": -2.57}),
        ("fortran_exponent", {"bottom": -0.4929}),
        ("unused_material", {"bottom": -0.4929}),
        ("snow_without_heat", {"bottom": -0.4929}),
        ("kodtop_zero_flux_only", {"top": 5, "bottom": -0.3998}),
        ("ceramic_plate", {"bottom": -0.8157}),
        ("brooks_theta", {"top": 7.32}),
        ("feddes_poptm_positive", {"roots": -10}),
        ("rice_positive_heads", {"top": 10, "roots": -10}),
        ("sshape_limit", {"roots": -2.54}),
        ("pond_initial", {"top": 0, "infiltration": 9.995}),
    ],
)
def test_a_project_gives_what_hydrus_gives(name, inflows):
    result = rx.simulate(rx.load(PROJECTS / name))
    flows = result.budget.boundaries | result.budget.sinks | result.budget.details.get("top", {})
    assert {key: flows[key] for key in inflows} == pytest.approx(inflows, rel=0.01)
    misleading = any("heading there suggests 0" in note for note in result.summary["notes"])
    assert misleading == (name == "omegac_phydrus_paper")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("wdep_with_solute", "", "", "lWDep, Temp: .*temperature"),
        ("fortran_exponent", "0.43 3.6-2", "0.43,,3.6-2", '",," is not a number'),
    ],
)
def test_what_hydrus_would_do_otherwise_is_refused(tmp_path, name, old, new, message):
    selector = shutil.copytree(PROJECTS / name, tmp_path / name) / "SELECTOR.IN"
    selector.write_text(selector.read_text().replace(old, new))
    with pytest.raises(rx.CaseError, match=message):
        rx.load(tmp_path / name)


def test_headings_may_be_blank_and_values_repeated(tmp_path):
    selector = shutil.copytree(PROJECTS / "omegac_remark", tmp_path / "p") / "SELECTOR.IN"
    lines = selector.read_text().replace("f f f f f f f", "7*.F.").splitlines()
    lines[8:] = ["" if line[0] == "*" or line[:2].isalpha() else line for line in lines[8:]]
    selector.write_text("\n".join(lines))
    assert rx.load(tmp_path / "p").sinks == rx.load(PROJECTS / "omegac_remark").sinks
