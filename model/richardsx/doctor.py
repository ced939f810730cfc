"""`richardsx doctor`: what the stack is, and whether it works on one rank and on two."""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from richardsx.stack import stack_versions

_RANKS = "import richardsx as rx; rx.echo(rx.simulate(rx.example('celia')).summary['ranks'])"
_GMSH = "import gmsh; print(gmsh.__version__)"
# A first run compiles.
PATIENCE_SECONDS = 180


def doctor(say: Callable[[str], None]) -> bool:
    """Say each finding, and return whether all is well."""
    for name, version in stack_versions().items():
        say(f"{name:10}{version}")
    own = Path(sys.executable).with_name("mpirun")
    launcher = shutil.which("mpirun") or str(own)
    trials = {
        "gmsh": (
            [sys.executable, "-c", _GMSH],
            None,
            "Install gmsh and the GL and X libraries that it needs.",
        ),
        "one rank": (
            [sys.executable, "-c", _RANKS],
            "1",
            "DOLFINx needs a C compiler and Python's headers.",
        ),
        "two ranks": (
            [launcher, "-n", "2", sys.executable, "-c", _RANKS],
            "2",
            f"Use the mpirun of the MPI above{f', {own}' if own.exists() else ''}. If it crashes at the start, set UCX_TLS=self,sm,tcp.",
        ),
    }
    healthy = True
    for name, (command, wanted, fix) in trials.items():
        try:
            done = subprocess.run(
                command,
                capture_output=True,
                text=True,
                timeout=PATIENCE_SECONDS,
                stdin=subprocess.DEVNULL,
                env=os.environ,
            )
            good = done.returncode == 0 and wanted in (None, done.stdout.strip())
            said = (
                (done.stdout if good else done.stderr + done.stdout).strip().splitlines() or [""]
            )[-1]
        except (OSError, subprocess.TimeoutExpired) as error:
            good, said = False, str(error)
        say(f"{name:10}{('ok' if wanted else said) if good else f'FAILED: {said} {fix}'}")
        healthy &= good
    return healthy
