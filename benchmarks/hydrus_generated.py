"""Run generated projects through HYDRUS-1D and richardsx, and explain what differs by over 4%."""

import argparse
import subprocess
import tempfile
from collections import Counter
from contextlib import suppress
from copy import copy
from pathlib import Path

import numpy as np
from hydrus_projects import Project

import richardsx as rx

WITHIN = 0.04
# A flow counts as at least this share of the project's largest.
LEAST_SHARE = 0.05
# Nodes and least steps: as projects usually are, and finer.
USUAL, FINE = (101, 500), (401, 2000)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("hydrus", type=Path, help="the executable")
parser.add_argument("--count", type=int, default=200)
parser.add_argument("--first-seed", type=int, default=0)
parser.add_argument("--seconds", type=float, default=10, help="after which HYDRUS is given up")
flags = parser.parse_args()


def by_hydrus(project: Project, folder: Path) -> np.ndarray | None:
    """If it finishes: the inflows at the top, at the bottom and by roots, what it loses, and
    whether the rates that should be constant have changed.
    """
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
    strayed = not project.tabled and not np.allclose(first[1:3], last[1:3])
    return np.append(flows, [lost, strayed]) if ended else None


def by_richardsx(folder: Path, **solver: str) -> np.ndarray:
    case = rx.load(folder)
    budget = rx.simulate(case.replace(solver=case.solver.replace(**solver))).budget
    top = budget.details.get("top", {}).get("infiltration", budget.boundaries["top"])
    return np.array([top, budget.boundaries["bottom"], budget.sinks.get("roots", 0)])


def gap(ours: np.ndarray, theirs: np.ndarray) -> float:
    theirs = theirs[:3]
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
        return "HYDRUS does not finish", ""
    figures = f"{ours.round(4)} for {theirs[:3].round(4)}"
    if gap(ours, theirs) < WITHIN:
        return "within 4%", ""
    if theirs[4]:
        return "HYDRUS replaces a constant surface flux or demand by the table's", figures
    if gap(by_richardsx(usual, weighting="central"), theirs) < WITHIN:
        return "within 4% with HYDRUS's mean of conductivities", figures
    if min(gap(ours + theirs[3] * each, theirs) for each in np.eye(3)) < WITHIN:
        return "within 4% but for the water that HYDRUS loses", figures
    if project.roots != "none" and project.compensation < 1:
        # HYDRUS cuts uptake near θ_r and the wilting point only after it has compensated.
        plain = copy(project)
        plain.compensation = 1
        folder = plain.write(scratch / "plain", *USUAL)
        if (other := by_hydrus(plain, folder)) is not None and gap(
            by_richardsx(folder), other
        ) < WITHIN:
            return "within 4% without compensation", figures
    fine = project.write(scratch / "fine", *FINE)
    if (finer := by_hydrus(project, fine)) is not None:
        refined = by_richardsx(fine)
        figures += f", and on finer cells {refined.round(4)} for {finer[:3].round(4)}"
        if gap(refined, finer) < WITHIN:
            return "within 4% on cells a quarter as long", figures
    return "unexplained", figures


counts: Counter[str] = Counter()
for seed in range(flags.first_seed, flags.first_seed + flags.count):
    with tempfile.TemporaryDirectory() as folder:
        found, figures = verdict(project := Project(seed), Path(folder))
    counts[found] += 1
    if found != "within 4%":
        print(f"{seed}: {project}: {found} {figures}", flush=True)
print("\n".join(f"{count:4} {found}" for found, count in counts.most_common()))
