"""The sorting of tests into tiers, and the reruns that show whether a test pins its keys."""

import os
import subprocess

import pytest
from builders import ROOT, column, launch, run_script, start_process
from tiers import marks_of

import richardsx as rx

CASES = {"edges": {}, "forms": {"assembler": "galerkin"}}


def plain_run():
    return rx.simulate(column())


def run_through_a_builder(folder):
    return run_script(folder, "print(1)")


def run_of_a_case(name):
    return rx.simulate(column(solver=CASES[name]))


def whole_fit():
    return [rx.fit(each) for each in ()]


def own_process():
    return subprocess.run(["true"])


@pytest.mark.quick
def test_a_test_is_marked_by_what_it_and_its_helpers_do():
    assert marks_of(plain_run) == set()
    assert marks_of(run_through_a_builder) == {"process"}
    assert marks_of(whole_fit) == {"many_runs"}
    assert marks_of(plain_run, fixtures=[own_process]) == {"process"}
    assert [marks_of(run_of_a_case, [name]) for name in CASES] == [set(), {"form"}]


def test_the_quick_tier_has_a_test_from_every_file():
    """The files follow the features, so a new feature needs a quick test too."""
    done = start_process("python", "-m", "pytest", "--collect-only", "-n0", "-m", "quick", cwd=ROOT)
    assert done.returncode == 0, done.stdout
    quick = {line.split("::")[0] for line in done.stdout.splitlines()}
    files = {path.relative_to(ROOT).as_posix() for path in (ROOT / "tests").rglob("test_*.py")}
    assert sorted(files - quick) == []


@pytest.mark.parametrize("target", ["rx.Simulation.step", "dolfinx.mesh.create_mesh"])
def test_a_scripts_patch_does_not_reach_the_next_script(target, tmp_path):
    imports = "import richardsx as rx\nimport dolfinx\n"
    run_script(tmp_path, f"{imports}{target} = None")
    owner, name = target.rsplit(".", 1)
    assert (
        run_script(tmp_path, f"{imports}print(getattr({owner}, '{name}', 1) is None)") == "False\n"
    )


def test_a_warning_or_an_exit_status_on_standing_ranks_reaches_the_test(tmp_path):
    for code, status in (("raise SystemExit(7)", 7), ("import warnings; warnings.warn('!')", 1)):
        (tmp_path / "script.py").write_text(code)
        assert launch("python", "script.py", cwd=tmp_path).returncode == status


PINNING = """
import pytest
from builders import column
from pins import pins, pins_default

import richardsx as rx

def gain():
    return rx.simulate(column(boundaries=[rx.Flux("rain", side="top", flux=2)])).budget.stored

@pins(rx.Flux, "flux")
def test_close():
    assert gain() == pytest.approx(2)

@pins(rx.Flux, "flux")
def test_loose():
    assert gain() == pytest.approx(2, rel=0.1)

@pins_default(rx.Flux, "flux")
def test_of_no_default():
    assert gain() == pytest.approx(2)
"""


def test_a_test_that_would_not_notice_a_wrong_key_fails(tmp_path):
    (tmp_path / "test_pinning.py").write_text(PINNING)
    command = ("python", "-m", "pytest", "-c", os.devnull, "--rootdir", ".", "-p", "pins", "-rA")
    printed = start_process(*command, cwd=tmp_path, PYTHONPATH=str(ROOT / "tests")).stdout
    assert "PASSED test_pinning.py::test_close[wrong-Flux.flux]" in printed
    assert "the test still passes with a wrong-Flux.flux" in printed
    assert "no case of this test leaves out Flux.flux" in printed
    assert "2 failed, 4 passed" in printed
