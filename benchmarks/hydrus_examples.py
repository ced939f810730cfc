"""HYDRUS-1D projects beside the output that is shipped with them.

It prints each flow's total as ours / HYDRUS's, and the worst difference. A flow under a hundredth
of a project's largest is judged against that hundredth. An inverse project's output is for its
fitted soils, not those in its input, so it counts only if `--hydrus` can run it again.
"""

import argparse
import shutil
import subprocess
import tempfile
from pathlib import Path

import richardsx as rx

AGREES, SMALL = 0.04, 0.01


def last_row(folder: Path, name: str, width: int) -> list[float] | None:
    """Of one of its tables of output."""
    for path in (each for each in folder.iterdir() if each.name.upper() == name):
        for line in reversed(path.read_text("latin-1").splitlines()):
            try:
                if len(row := [float(word) for word in line.split()[:width]]) == width:
                    return row
            except ValueError:
                continue
    return None


def run_again(executable: Path, folder: Path) -> list[float] | None:
    """The last row of T_LEVEL.OUT from a direct run."""
    with tempfile.TemporaryDirectory() as scratch:
        for path in (each for each in folder.iterdir() if each.suffix.upper() in (".IN", ".DAT")):
            shutil.copyfile(path, Path(scratch) / path.name.upper())
        subprocess.run(
            [executable, ".", "-1"], cwd=scratch, stdin=subprocess.DEVNULL, capture_output=True
        )
        return last_row(Path(scratch), "T_LEVEL.OUT", 11)


def compare(folder: Path, level: list[float]) -> dict[str, tuple[float, float]]:
    """Both programs' cumulative inflows."""
    flows = (budget := rx.simulate(rx.load(folder)).budget).boundaries
    # HYDRUS counts at the top what enters the soil.
    top = sum(
        budget.details.get(name, {}).get("infiltration", inflow)
        for name, inflow in flows.items()
        if name != "bottom"
    )
    ours = top, flows["bottom"], budget.sinks.get("roots", 0.0)
    pairs = zip(ours, (-level[8], level[10], -level[9]), strict=True)
    return dict(zip(("top", "bottom", "roots"), pairs, strict=True))


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folders", type=Path, nargs="+", help="where to look for projects")
parser.add_argument("--hydrus", type=Path, help="its executable")
flags, worst = parser.parse_args(), []
for root in flags.folders:
    for folder in sorted(p.parent for p in root.rglob("*") if p.name.upper() == "SELECTOR.IN"):
        level = last_row(folder, "T_LEVEL.OUT", 11)
        if not level or any(each.name.upper() == "FIT.OUT" for each in folder.iterdir()):
            level = flags.hydrus and run_again(flags.hydrus, folder)
        if not level:
            continue
        try:
            found = compare(folder, level)
        except (rx.CaseError, rx.SimulationError) as error:
            print(f"{folder.name}: {getattr(error, 'problem', error)}", flush=True)
            worst += [float("inf")] * isinstance(error, rx.SimulationError)
            continue
        least = SMALL * max(abs(theirs) for _, theirs in found.values()) + 1e-12
        worst.append(max(abs(a - b) / max(abs(b), least) for a, b in found.values()))
        flows = ", ".join(f"{k} {a:.4g} / {b:.4g}" for k, (a, b) in found.items() if a or b)
        print(
            f"{folder.name}: {worst[-1]:.1%}{' MISSES' * (worst[-1] > AGREES)}; {flows}", flush=True
        )
print(f"{sum(each <= AGREES for each in worst)} of {len(worst)} agree within {AGREES:.0%}.")
