import sys

import numpy as np
import pytest
from builders import COLUMN, launch, slow, start_process

import richardsx as rx
from richardsx.meshing import limits
from richardsx.verification.catalogue import names


@pytest.mark.quick
def test_example_lists_the_cases_and_writes_one_with_its_mesh(tmp_path):
    listed = launch("richardsx", "example").stdout.splitlines()
    assert [line.split()[0] for line in listed] == names()
    assert launch("richardsx", "example", "forsyth_5", cwd=tmp_path).returncode == 0
    assert rx.load(tmp_path / "forsyth_5.toml").soils == rx.example("forsyth_5").soils
    mesh = rx.MeshFile(tmp_path / "forsyth_5.geo", size_factor=4)
    assert "recharge" in rx.check(rx.example("forsyth_5").replace(mesh=mesh))


def test_example_keeps_an_edited_file_and_suggests_a_name(tmp_path):
    (tmp_path / "celia.toml").write_text("edited")
    assert launch("richardsx", "example", "celia", cwd=tmp_path).returncode == 2
    assert (tmp_path / "celia.toml").read_text() == "edited"
    assert 'Did you mean "celia"' in launch("richardsx", "example", "celai").stderr


def test_doctor_prints_the_versions_and_tries_two_ranks():
    done = start_process("richardsx", "doctor")
    assert done.returncode == 0, done.stdout
    assert "DOLFINx   0.11" in done.stdout
    assert done.stdout.endswith("two ranks ok\n")


def test_doctor_finds_a_launcher_that_starts_lone_processes(tmp_path):
    launcher = tmp_path / "mpirun"
    launcher.write_text('#!/bin/sh\nshift 2\nOMPI_COMM_WORLD_SIZE=2 exec "$@"\n')
    launcher.chmod(0o755)
    done = launch(sys.executable, "-m", "richardsx", "doctor", PATH=f"{tmp_path}:/usr/bin:/bin")
    assert done.returncode == 1
    assert "two ranks FAILED: richardsx: several processes were started" in done.stdout


@pytest.mark.parametrize("command", [["richardsx", "schema"], ["python", "-c", "import richardsx"]])
def test_a_launcher_from_another_mpi_is_named(command):
    done = launch(*command, OMPI_COMM_WORLD_SIZE="4")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "each believes that it is alone" in done.stderr


def test_a_missing_dolfinx_gets_one_line_of_advice():
    done = launch("python", "-c", "import sys; sys.modules['dolfinx'] = None; import richardsx")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "dolfinx is not installed" in done.stderr
    assert "conda-forge" in done.stderr


@pytest.mark.parametrize("command", ["run case.toml", slow("study study.toml")])
def test_many_ranks_on_a_cold_cache_compile_each_library_once(tmp_path, command):
    (tmp_path / "case.toml").write_text(COLUMN)
    sweep = 'sweeps = [{ key = "soils.loam.n", values = [1.4, 1.5, 1.6, 1.7] }]'
    (tmp_path / "study.toml").write_text(f'case = "case.toml"\n{sweep}')
    compiler, cache = tmp_path / "counting", tmp_path / "cache"
    compiler.write_text(f'#!/bin/sh\necho "$@" >> {tmp_path}/calls\nexec cc "$@" -O0\n')
    compiler.chmod(0o755)
    cold = {"XDG_CACHE_HOME": str(cache), "CC": str(compiler)}
    done = launch("richardsx", *command.split(), ranks=3, cwd=tmp_path, **cold)
    assert done.returncode == 0, done.stderr
    links = (tmp_path / "calls").read_text().count("-shared")
    assert links == len(list(cache.rglob("*.so"))) > 2


@pytest.mark.parametrize("kind", ["complex128", "float32"])
def test_a_petsc_of_another_scalar_gets_one_line(kind):
    code = f"import numpy; from petsc4py import PETSc; PETSc.ScalarType = numpy.{kind}"
    done = launch("python", "-c", f"from mpi4py import MPI; {code}; import richardsx")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert f"computes in {kind}" in done.stderr


def test_the_node_limit_follows_petscs_index_width(monkeypatch):
    monkeypatch.setattr(limits.PETSc, "IntType", np.int32)
    with pytest.raises(rx.CaseError, match="64-bit indices"):
        limits.require_room(500_000_000, 3, machines=1000)
    monkeypatch.setattr(limits.PETSc, "IntType", np.int64)
    limits.require_room(500_000_000, 3, machines=1000)


def test_another_compiler_compiles_anew_and_none_at_all_uses_what_is_there(tmp_path):
    curves = "rx.Curves(rx.texture('loam'), rx.Units('m', 's'))"
    code = f"import richardsx as rx; print({curves}.water_content(-1) > 0.1)"
    for compiler, libraries in (("cc", 1), ("cc -w", 2), ("no-such-compiler", 2)):
        done = launch("python", "-c", code, CC=compiler, XDG_CACHE_HOME=str(tmp_path))
        assert (done.stdout, len(list(tmp_path.rglob("*.so")))) == ("True\n", libraries)
