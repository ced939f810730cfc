"""`richardsx doctor`: what the stack is, and whether it works on one rank and on two."""

import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from richardsx.runtime.stack import stack_versions

_RANKS = "import richardsx as rx; rx.echo(rx.simulate(rx.example('celia')).summary['ranks'])"
_GMSH = "import gmsh; print(gmsh.__version__)"
# A first run compiles.
PATIENCE_SECONDS = 180


def doctor(say: Callable[[str], None]) -> bool:
    """Say each finding, and return whether all is well."""
    for name, version in stack_versions().items():
        say(f"{name:10}{version}")
    own = Path(sys.executable).with_name("mpirun")
    launcher = [shutil.which("mpirun") or str(own), "-n", "2"]
    mismatch = (
        f"Use the mpirun of the MPI above{f', {own}' if own.exists() else ''}. "
        "If it crashes at the start, set UCX_TLS=self,sm,tcp."
    )
    trials = {
        "gmsh": ([], _GMSH, "", "Install gmsh and the GL and X libraries that it needs."),
        "one rank": ([], _RANKS, "1", "DOLFINx needs a C compiler and Python's headers."),
        "two ranks": (launcher, _RANKS, "2", mismatch),
    }
    healthy = True
    for name, (prefix, code, wanted, fix) in trials.items():
        ran, said = _last_line([*prefix, sys.executable, "-c", code])
        if ran and wanted in ("", said):
            say(f"{name:10}{'ok' if wanted else said}")
        else:
            say(f"{name:10}FAILED: {said}\n{'':10}{fix}")
            healthy = False
    return healthy


def _last_line(command: list[str]) -> tuple[bool, str]:
    """Whether a command succeeds, and the last thing that it says."""
    try:
        done = subprocess.run(
            command, input="", capture_output=True, text=True, timeout=PATIENCE_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    said = done.stderr if done.returncode else done.stdout
    return not done.returncode, said.strip().rpartition("\n")[2]
