import pytest
from builders import column, launch, model_of, run_file, summary_in

import richardsx as rx
from richardsx.verification.columns import ponded_loam
from richardsx.verification.geometry import write_box
from richardsx.verification.slopes import Hillside


def tetrahedra(folder, anisotropy):
    return ponded_loam({"file": write_box(folder / "box.geo", (0.3, 0.3, 1), 0.1)}, anisotropy)


def gravel_and_clay(gravel, cells):
    return column(
        mesh=rx.Grid(x=(0, 100, cells), z=(0, 100, cells)),
        soils={"clay": rx.texture("clay"), "gravel": rx.texture("sand", alpha=3, k_sat=1e5)},
        regions=[rx.Region("clay", soil="clay"), rx.Region("gravel", soil="gravel", **gravel)],
    )


UPSTREAM = {"weighting": "upstream"}
POOR = {
    "Remove [solver] weighting": lambda folder: Hillside().case(folder, solver=UPSTREAM),
    "Use thinner layers": lambda folder: Hillside(layers=4).case(folder),
    "layers that follow its beds": lambda folder: tetrahedra(folder, 100),
    "grade thin layers": lambda _: gravel_and_clay({"z": (50, 100)}, 4),
    "Give it a radius": lambda _: column(2, sinks=[rx.Drain("tile", x=20, z=40)]),
}
GOOD = [
    lambda _: column(3, solver=UPSTREAM),
    lambda folder: Hillside().case(folder),
    lambda folder: Hillside(width=40, anisotropy=100, beds_dip=True).case(folder),
    lambda folder: tetrahedra(folder, 10),
    lambda _: gravel_and_clay({"z": (50, 100)}, 50),
    lambda _: gravel_and_clay({"z": (0, 50)}, 4),
    lambda _: gravel_and_clay({"x": (0, 50)}, 4),
    lambda _: column(2, sinks=[rx.Drain("tile", x=20, z=40, radius=3)]),
    lambda _: column(1, sinks=[rx.Drain("sheet", z=40)]),
]


@pytest.mark.parametrize("cure", POOR)
def test_a_poor_mesh_gets_one_notice_with_its_cure(tmp_path, cure):
    case = POOR[cure](tmp_path)
    (notice,) = model_of(case).notices
    assert cure in notice
    assert notice in rx.check(case)


@pytest.mark.parametrize("build", GOOD)
def test_a_good_mesh_gets_none(tmp_path, build):
    assert model_of(build(tmp_path)).notices == []


def test_run_and_check_say_it_once_on_any_ranks(tmp_path):
    text = """
        units = { length = "m", time = "day" }
        mesh.file = "box.geo"
        soils.beds = { texture = "loam", k_sat = [25, 25, 0.25] }
        initial.water_table = 0.5
        time.end = 1
    """
    write_box(tmp_path / "box.geo", (0.3, 0.3, 1), 0.1)
    run = run_file(tmp_path, text, 2, "--quiet")
    (notice,) = summary_in(tmp_path / "out")["notes"]
    assert (run.returncode, run.stderr) == (0, f"richardsx: {notice}\n")
    assert launch("richardsx", "check", "case.toml", cwd=tmp_path).stdout.count(notice) == 1
