"""Running a HYDRUS-1D executable on a project, and writing the sand column as one."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import richardsx as rx


def run_hydrus(executable: Path, project: Path) -> tuple[float, float]:
    """The seconds of the whole process, and the cumulative inflow at the top."""
    with tempfile.TemporaryDirectory() as scratch:
        for source in (*project.glob("*.IN"), project / "PROFILE.DAT"):
            shutil.copyfile(source, Path(scratch) / source.name)
        # No screen output: it would only slow the peer down.
        selector = Path(scratch) / "SELECTOR.IN"
        lines = selector.read_text().splitlines()
        flags = lines[9].split()
        lines[9] = " ".join([*flags[:7], "f", *flags[8:]])
        selector.write_text("\n".join(lines) + "\n")
        started = time.perf_counter()
        subprocess.run([executable, ".", "-1"], cwd=scratch, input=b"\n", capture_output=True)
        seconds = time.perf_counter() - started
        (table,) = (path for path in Path(scratch).iterdir() if path.name.upper() == "T_LEVEL.OUT")
        last = [line for line in table.read_text().splitlines() if len(line.split()) > 10][-1]
        return seconds, -float(last.split()[8])


def write_column(case: rx.Case, nodes: int, folder: Path) -> Path:
    """A ponded column with HYDRUS's recommended tolerances and step rules."""
    (soil,) = case.soils.values()
    end, start = case.time.end, case.initial.head
    records = [
        *("Pcp_File_Version=4", "*** BLOCK A", "Heading", "column", "Units", "cm", "days", "mmol"),
        *("flags", "t f f f f t f f f t f", "flags", "f f f f f f f f f f", "materials", "1 1 1"),
        *("*** BLOCK B", "iteration", "10 0.001 1", "top", "f f 1 f", "bottom", "f f f f 1 f 0"),
        *("table", "1e-6 1e4", "model", "0 0", "soil"),
        f"{soil.theta_r} {soil.theta_s} {soil.alpha} {soil.n} {soil.k_sat} {soil.l}",
        *("*** BLOCK C", "steps", f"1e-7 1e-12 {end} 1.3 0.7 3 7 1", "times", f"0 {end}"),
        *("printing", "f 1 1 f", "print times", f"{end}", "*** END"),
    ]
    (folder / "SELECTOR.IN").write_text("\n".join(records) + "\n")
    depths = np.linspace(0, -100, nodes)
    rows = [f"{n} {x} {start if n > 1 else 0} 1 1 0 1 1 1" for n, x in enumerate(depths, 1)]
    (folder / "PROFILE.DAT").write_text(
        "\n".join(["Pcp_File_Version=4", "0", f"{nodes} 0 0 1", *rows, "0\n"])
    )
    return folder
