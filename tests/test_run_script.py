import shutil
import sys

import pytest
from builders import ROOT, launch


@pytest.mark.skipif(not (ROOT / ".venv").exists(), reason="the tests were not started by ./run")
def test_a_built_environment_is_silent_and_works_from_any_folder(tmp_path):
    done = launch(
        ROOT / "run", "python", "-c", "import os, richardsx; print(os.getcwd())", cwd=tmp_path
    )
    assert (done.stdout, done.stderr) == (f"{tmp_path}\n", "")


def test_without_a_usable_python_it_says_what_to_do(tmp_path):
    for name in ("run", "pyproject.toml", "constraints.txt", "environment.yml"):
        shutil.copy(ROOT / name, tmp_path)
    done = launch(tmp_path / "run", "true", PYTHON=shutil.which("false"))
    assert done.returncode == 1
    assert "Install" in done.stderr
    assert not (tmp_path / ".venv").exists()


@pytest.mark.quick
def test_the_package_imports_no_plotting_or_meshing_library_until_asked():
    heavy = {"matplotlib", "gmsh", "shapely", "meshio", "pandas", "gstools"}
    code = f"import sys, richardsx; print(sorted({heavy} & set(sys.modules)))"
    assert launch(sys.executable, "-c", code).stdout == "[]\n"
