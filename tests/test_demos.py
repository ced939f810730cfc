import re

import pytest
from builders import ROOT, launch, slow, summary_in


def demo(name, *flags, cwd, ranks=1):
    done = launch("python", ROOT / "demos" / f"{name}.py", *flags, ranks=ranks, cwd=cwd)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_problem_5_on_tetrahedra_stores_its_recharge_where_the_grid_does(tmp_path):
    printed = demo("forsyth_5", cwd=tmp_path, ranks=2)
    volume, *centre = map(
        float, re.search(r"holds (\S+) m³, centred at \((.+), (.+), (.+)\)", printed).groups()
    )
    assert volume == 3.0375
    assert sum((a - b) ** 2 for a, b in zip(centre, (1.44, 1.44, 4.92), strict=True)) < 0.1**2
    assert printed.count("The paper: 58") == 1
    assert {"fields.xdmf", "water_content.png"} <= {
        f.name for f in (tmp_path / "output/forsyth_5").iterdir()
    }


def test_problem_1_matches_the_measured_drainage(tmp_path):
    assert float(re.search(r"RMS (\S+)", demo("forsyth_1", cwd=tmp_path))[1]) < 0.01
    assert (tmp_path / "output/forsyth_1/drainage.png").exists()


@pytest.mark.parametrize(
    ("problem", "flags", "inflow"),
    [
        (2, [], 1.35),
        (3, ["--grid", "--paper", "--update", "switch"], 1.35),
        (4, [], 1.5),
        slow(6, ["--grid", "--paper"], 3.0375),
    ],
)
def test_the_other_problems_take_their_inflow(tmp_path, problem, flags, inflow):
    demo(f"forsyth_{problem}", *flags, "--out", tmp_path, cwd=tmp_path)
    summary = summary_in(tmp_path)
    assert next(iter(summary["boundaries"].values())) == pytest.approx(inflow)
    assert summary["balance_error"] < 1e-6


def test_twelve_soils_prints_each_method_beside_the_paper(tmp_path):
    lines = demo("twelve_soils", "silt", cwd=tmp_path).splitlines()
    assert [line[17:34].strip() for line in lines[2:]] == [
        "defaults",
        "paper, newton",
        "paper, picard",
    ]
    assert " 1168 " in lines[3]
    assert "diverges" not in "".join(lines)


@pytest.mark.slow
def test_tracy_prints_both_tables_and_draws_the_maps(tmp_path):
    printed = demo("tracy", "--cells", "20", cwd=tmp_path)
    assert len(re.findall(r"\((?:\d+|>100|blew up)\)", printed)) == 33
    assert "-4.8240 at (24.50,  0.25)" in printed
    assert (tmp_path / "output/tracy/errors.png").exists()


@pytest.mark.parametrize(
    ("name", "printed", "picture"),
    [
        ("weather_and_roots", "potential transpiration", "profiles.png"),
        slow("earth_dam", "m²/day seeps through", "head.png"),
        slow("catchment", r'"weir" peaks at 4\d{3} m³/h', "ponded_depth.png"),
        ("hillslope", r"runoff +[1-9]", "saturation.png"),
        ("polyres_1", r"newton +0.0870 +0.231", "water_content.png"),
        ("polyres_2", r"differ by at most (0.0e|\S+e-1\d)", "water_content.png"),
        slow("trapped_air", r"(?s)freely: 1\.\d+ m² is sat.*With air: 0\.00", "saturation.png"),
        slow("polyres_3", r"water table +-3\.2", "head.png"),
    ],
)
def test_site_demos_print_their_findings_and_draw(tmp_path, name, printed, picture):
    assert re.search(printed, demo(name, cwd=tmp_path))
    assert (tmp_path / "output" / name / picture).exists()


@pytest.mark.slow
def test_the_random_plume_differs_from_member_to_member(tmp_path):
    printed = demo("random_plume", "--members", "2", cwd=tmp_path, ranks=2)
    mean, deviation = re.search(r"centre \(m\) +\| (\S+) +\| (\S+)", printed).groups()
    assert 1 < float(mean) < 2.5
    assert float(deviation) > 1e-3
    assert (tmp_path / "output/random_plume/spread.png").exists()


def test_problem_5_by_hand_holds_its_recharge_on_two_ranks(tmp_path):
    assert "holds 3.0375 m³" in demo("forsyth_5_by_hand", "4", cwd=tmp_path, ranks=2)


@pytest.mark.parametrize("ranks", [1, slow(2)])
def test_the_coupled_heat_demo_cools_the_ground(tmp_path, ranks):
    assert "cooled from 10 to 3.4" in demo("coupled_heat", cwd=tmp_path, ranks=ranks)


@pytest.mark.slow
def test_the_adapted_mesh_takes_in_less_than_the_coarse_one(tmp_path):
    printed = demo("adapted_mesh", cwd=tmp_path)
    assert int(re.search(r"canal loses ([+-]\d+)%", printed)[1]) > 5
    assert (tmp_path / "output/adapted_mesh/mesh.png").exists()


@pytest.mark.parametrize("ranks", [1, slow(2)])
def test_the_conductivity_field_is_recovered(tmp_path, ranks):
    printed = demo("conductivity_field", cwd=tmp_path, ranks=ranks)
    assert float(re.search(r"truth by ([\d.]+)\.", printed)[1]) > 0.9
    assert (tmp_path / "output/conductivity_field/field.png").exists()


def test_the_irrigated_season_keeps_its_crop_watered(tmp_path):
    assert (
        int(re.search(r"The pivot ran (\d+) times", demo("irrigated_season", cwd=tmp_path))[1]) > 5
    )
    summary = summary_in(tmp_path / "output/irrigated_season")
    wanted = summary["details"]["maize"]["potential_transpiration"]
    assert -summary["sinks"]["maize"] > 0.9 * wanted and summary["balance_error"] < 1e-6


@pytest.mark.slow
def test_the_tracer_in_problem_5_is_all_there(tmp_path):
    assert "a: passes 10 mg/L on day 0." in demo("forsyth_5_tracer", cwd=tmp_path, ranks=2)
    budget = summary_in(tmp_path / "output/forsyth_5_tracer")["solutes"]["bromide"]
    assert budget["storage"]["final"] == pytest.approx(303.75)
