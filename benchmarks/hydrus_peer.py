"""Running a HYDRUS-1D executable on a project."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path


def run_hydrus(executable: Path, project: Path, soil: str = "") -> tuple[float, float]:
    """The seconds of the whole process, and the cumulative inflow at the bottom.

    `soil` replaces the line of the first material's parameters.
    """
    with tempfile.TemporaryDirectory() as scratch:
        for source in (*project.glob("*.IN"), project / "PROFILE.DAT"):
            shutil.copyfile(source, Path(scratch) / source.name)
        # No screen output: it would only slow the peer down.
        selector = Path(scratch) / "SELECTOR.IN"
        lines = selector.read_text().splitlines()
        flags = lines[9].split()
        lines[9] = " ".join([*flags[:7], "f", *flags[8:]])
        if soil:
            lines[1 + next(n for n, line in enumerate(lines) if line.split()[:1] == ["thr"])] = soil
        selector.write_text("\n".join(lines) + "\n")
        started = time.perf_counter()
        subprocess.run([executable, ".", "-1"], cwd=scratch, input=b"\n", capture_output=True)
        seconds = time.perf_counter() - started
        (table,) = (path for path in Path(scratch).iterdir() if path.name.upper() == "T_LEVEL.OUT")
        last = [line for line in table.read_text().splitlines() if len(line.split()) > 10][-1]
        return seconds, float(last.split()[10])
