"""What a mesh may not do: start programs, or take more memory than there is."""

import pytest
from builders import COLUMN, column, launch

import richardsx as rx
from richardsx.meshing.limits import machine_memory

SQUARE = 'SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, 100, 100};\n'


@pytest.mark.parametrize(
    "route",
    [
        'Include "more.txt";',
        'Include StrCat("mo", "re.txt");',
        'name = "more.txt"; Merge Str(name);',
        'Printf(StrCat("Sys", "temCall \'touch RAN\';")) > "b.c"; Include StrCat("b", ".c");',
        'Field[1] = ExternalProcess; Field[1].CommandLine = "touch RAN"; Background Field = 1;',
    ],
)
def test_a_geometry_starts_no_program_by_any_route(tmp_path, route):
    ran = tmp_path / "ran.txt"
    (tmp_path / "more.txt").write_text(f'SystemCall "touch {ran}";\n')
    (tmp_path / "m.geo").write_text(f"{SQUARE}{route}\n".replace("RAN", str(ran)))
    with pytest.raises(rx.CaseError, match=r"mesh.file: .* would run a program"):
        rx.simulate(column(mesh=rx.MeshFile(tmp_path / "m.geo")))
    assert not ran.exists()


@pytest.mark.long
@pytest.mark.parametrize(
    "script",
    [
        SQUARE + "Mesh.MeshSizeMax = 0.001;",
        SQUARE + 'Field[1] = MathEval; Field[1].F = "0.001"; Background Field = 1; Mesh 2;',
        'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 100, 100, 20}; Mesh.MeshSizeMax = 0.02;',
    ],
)
def test_a_geometry_that_would_mesh_too_finely_is_refused(tmp_path, script):
    (tmp_path / "m.geo").write_text(script + "\n")
    with pytest.raises(rx.CaseError, match=r"would mesh into about \d+,\d00,000,000 nodes"):
        rx.simulate(column(mesh=rx.MeshFile(tmp_path / "m.geo")))


def test_a_grid_beyond_ulimit_is_refused(tmp_path):
    axes = "".join(f"{axis} = {{ breaks = [0, 1], cells = [250] }}\n" for axis in "xy")
    (tmp_path / "case.toml").write_text(COLUMN.replace("[mesh]\n", "[mesh]\n" + axes))
    done = launch("bash", "-c", "ulimit -v 4000000; richardsx run case.toml", cwd=tmp_path)
    assert done.returncode == 2
    assert "3,213,051 nodes, which need over 4.82 GB of memory" in done.stderr


@pytest.mark.parametrize(
    ("line", "limited"),
    [
        ("0::/job/step", "job/memory.max"),
        ("4:memory:/job/step", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_any_enclosing_control_group_counts(tmp_path, line, limited):
    files = {"proc/self/cgroup": f"7:cpu:/other\n{line}\n", f"sys/fs/cgroup/{limited}": "1000000\n"}
    for name, text in (files | {"sys/fs/cgroup/job/step/memory.max": "max\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert machine_memory(tmp_path) == 1_000_000
