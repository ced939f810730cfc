import numpy as np
import pytest
from builders import COLUMN, ROOT, launch, rows_in, run_file, slow, start_process, summary_in

from richardsx.verification.catalogue import CASES


@pytest.mark.quick
@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("n = 1.56", "n = 1", "soils.loam.n"),
        ("theta_r = 0.078", "theta_r = 0.43", "soils.loam.theta_r"),
        ("alpha =", "alhpa =", 'soils.loam.alhpa: unknown key. Did you mean "alpha"'),
        ("24.96 cm/day", "24.96 cm", "soils.loam.k_sat"),
        ("z = { breaks = [0, 100], cells = [50] }", 'file = "lost.msh"', "mesh.file"),
        ('side = "top"', 'side = "top"\nz = [0, 50]', "boundaries[1].z"),
        ("z = 90", "z = 101", "probes[1].z"),
        ("flux = 10", "flux = { formula = \"open('f')\" }", "boundaries[1].flux.formula"),
        ("head = -100", 'head = { formula = "log(z - 1)" }', "initial.head.formula"),
    ],
)
def test_bad_input_exits_with_2_names_the_key_and_touches_nothing(tmp_path, ranks, old, new, key):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "summary.json").write_text("earlier")
    done = run_file(tmp_path, COLUMN.replace(old, new), ranks)
    assert done.returncode == 2
    assert f"case.toml: {key}" in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert [file.read_text() for file in (tmp_path / "out").iterdir()] == ["earlier"]


def test_a_missing_case_or_a_blocked_folder_exits_with_2(tmp_path):
    done = launch("richardsx", "run", tmp_path / "lost.toml", ranks=2)
    assert (done.returncode, "lost.toml: there is no such file" in done.stderr) == (2, True)
    (tmp_path / "out").write_text("a file")
    done = run_file(tmp_path, COLUMN, 2)
    assert (done.returncode, "--out: cannot write" in done.stderr) == (2, True)


@pytest.mark.quick
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_run_that_cannot_go_on_exits_with_3_and_keeps_its_results(tmp_path, ranks):
    done = run_file(tmp_path, COLUMN.replace("end = 1", "end = 5\noutputs = [1]"), ranks)
    assert done.returncode == 3
    assert done.stderr.count("the domain is full and has no outlet") == 1
    assert "Traceback" not in done.stderr
    assert summary_in(tmp_path / "out")["status"] == "failed"
    assert float(rows_in(tmp_path / "out" / "probes.csv")[-1]["time"]) == pytest.approx(
        1.879, abs=1e-3
    )
    assert (tmp_path / "out" / "fields.xdmf").read_text().count("<Time") == 3


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    ("old", "new", "status"), [("", "", 0), ("z = 90", "z = 101", 2), ("end = 1", "end = 5", 3)]
)
def test_the_process_itself_exits_with_each_status(tmp_path, ranks, old, new, status):
    (tmp_path / "case.toml").write_text(COLUMN.replace(old, new))
    done = start_process("richardsx", "run", "case.toml", "--quiet", ranks=ranks, cwd=tmp_path)
    assert (done.returncode, len(done.stderr.splitlines())) == (status, min(status, 1))


def test_a_script_ends_like_the_command():
    done = launch("python", "-c", "import richardsx as rx; rx.texture('lome')", ranks=2)
    assert done.returncode == 2
    assert done.stderr == '<string>, line 1: texture: "lome" is unknown. Did you mean "loam"?\n'


def on_tetrahedra(text):
    start, end = text.index("x = { breaks"), text.index("[soils")
    return f"{text[:start]}file = '{ROOT / 'meshes/forsyth_5.geo'}'\nsize_factor = 3\n{text[end:]}"


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("forsyth_1_drainage", str),
        slow("storm_and_drought", str),
        ("forsyth_4", str),
        slow("vauclin", str),
        slow("forsyth_2", lambda text: text + '[solver]\nelement_k_r = "integrated"'),
        ("forsyth_5", on_tetrahedra),
        slow("forsyth_6", lambda text: text.replace("6, 7, 3, 2, 27", "3, 3, 1, 1, 6")),
    ],
)
def test_one_two_and_three_ranks_agree(tmp_path, name, edit):
    found = []
    for ranks in (1, 2, 3):
        folder = tmp_path / str(ranks)
        done = run_file(folder, edit((CASES / f"{name}.toml").read_text()), ranks)
        assert done.returncode == 0, done.stderr
        summary, rows = summary_in(folder / "out"), rows_in(folder / "out" / "probes.csv")
        assert (summary["ranks"], summary["balance_error"] < 1e-6) == (ranks, True)
        found.append(
            [float(row["water_content"]) for row in rows if row["time"] == rows[-1]["time"]]
        )
    assert np.ptp(found, axis=0).max() < 1e-4


@pytest.mark.quick
def test_verify_prints_ours_theirs_and_the_source():
    done = launch("richardsx", "verify", "celia")
    assert done.returncode == 0
    assert "4.11264 ± 0.062 | reference" in done.stdout
    assert done.stdout.endswith("2 of 2 checks hold.\n")
