"""Run generated projects through HYDRUS-1D and richardsx, and explain what differs by over 4%."""

import argparse
import subprocess
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
from hydrus_projects import Project

import richardsx as rx

WITHIN = 0.04
# A flow counts as at least this share of the project's largest.
LEAST_SHARE = 0.05
# Nodes and least steps: as projects usually are, and near the limit of HYDRUS's arrays.
USUAL, FINE = (101, 500), (1001, 5000)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("hydrus", type=Path, help="the executable")
parser.add_argument("--count", type=int, default=200)
parser.add_argument("--first-seed", type=int, default=0)
parser.add_argument("--seconds", type=float, default=10, help="after which HYDRUS is given up")
flags = parser.parse_args()


def by_hydrus(project: Project, folder: Path) -> np.ndarray | None:
    """The inflows at the top, at the bottom and by roots, if it finishes and balances."""
    command = [flags.hydrus.absolute(), ".", "-1"]
    with suppress(subprocess.TimeoutExpired):
        subprocess.run(command, cwd=folder, input=b"\n", capture_output=True, timeout=flags.seconds)
    tables = [path for path in folder.iterdir() if path.name.upper() == "T_LEVEL.OUT"]
    rows = [line.split() for table in tables for line in table.read_text().splitlines()]
    try:
        first, *_, last = (
            np.array(row[:17], float) for row in rows if len(row) > 17 and row[0][0].isdigit()
        )
    except ValueError:
        return None
    flows = last[[8, 10, 9]] * [-1, 1, -1]
    lost = flows.sum() - (first[[8, 10, 9]] @ [-1, 1, -1]) - (last[16] - first[16])
    ended = np.isclose(last[0], (project.start + project.span) * project.day, rtol=1e-3)
    return flows if ended and abs(lost) < WITHIN * np.abs(flows).max() else None


def by_richardsx(folder: Path, **solver: str) -> np.ndarray:
    case = rx.load(folder)
    budget = rx.simulate(case.replace(solver=case.solver.replace(**solver))).budget
    top = budget.details.get("top", {}).get("infiltration", budget.boundaries["top"])
    return np.array([top, budget.boundaries["bottom"], budget.sinks.get("roots", 0)])


def gap(ours: np.ndarray, theirs: np.ndarray) -> float:
    scale = np.maximum(np.abs(theirs), LEAST_SHARE * np.abs(theirs).max() + 1e-12)
    return float(np.max(np.abs(ours - theirs) / scale))


def verdict(project: Project, scratch: Path) -> tuple[str, str]:
    usual = project.write(scratch / "usual", *USUAL)
    theirs = by_hydrus(project, usual)
    try:
        ours = by_richardsx(usual)
    except rx.SimulationError as error:
        return "richardsx stops" + ", and so does HYDRUS" * (theirs is None), str(error)[-200:]
    if theirs is None:
        return "HYDRUS stops, or loses over 4% of the flow", ""
    figures = f"{ours.round(4)} for {theirs.round(4)}"
    if gap(ours, theirs) < WITHIN:
        return "within 4%", ""
    if gap(by_richardsx(usual, weighting="central"), theirs) < WITHIN:
        return "within 4% with HYDRUS's mean of conductivities", figures
    fine = project.write(scratch / "fine", *FINE)
    if (finer := by_hydrus(project, fine)) is not None:
        figures += (
            f", and on finer cells {(refined := by_richardsx(fine)).round(4)} for {finer.round(4)}"
        )
        if gap(refined, finer) < WITHIN:
            return "within 4% on cells a tenth as long", figures
    return "unexplained", figures


counts: Counter[str] = Counter()
for seed in range(flags.first_seed, flags.first_seed + flags.count):
    with tempfile.TemporaryDirectory() as folder:
        found, figures = verdict(project := Project(seed), Path(folder))
    counts[found] += 1
    if found != "within 4%":
        print(f"{seed}: {project}: {found} {figures}", flush=True)
print("\n".join(f"{count:4} {found}" for found, count in counts.most_common()))
