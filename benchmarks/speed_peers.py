"""The rows of `speed.py` that run ParFlow or HYDRUS-1D: whole processes, on one core each."""

import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from hydrus_peer import run_hydrus
from parflow_peer import run_forsyth
from terrain_storm import run_storm, water_in_columns, write_storm
from timing import Row, in_turn, whole_process

import richardsx as rx
from richardsx.verification.catalogue import CASES, expected

# Tried in turn, cheapest first, for the one that is as accurate as ParFlow.
LOOSER = ["saturation_change = 1", *(f"tolerance = {each}" for each in (0.1, 0.03, 0.01, 0.001))]
MEMBERS = 200


class Command:
    """`richardsx run` on a case, into an empty folder each time. It keeps the last `result`."""

    def __init__(self, case: Path, scratch: str) -> None:
        self.case, self.scratch = case, scratch

    def __call__(self) -> float:
        out = tempfile.mkdtemp(dir=self.scratch)
        seconds = whole_process("richardsx", "run", self.case, "--out", out, "--quiet")
        self.result = rx.open(out)
        return seconds

    def __str__(self) -> str:
        return "set-up {setup:.1f}, solve {solve:.1f}".format(**self.result.summary["seconds"])


def probe_error(name: str, probes: dict[str, float]) -> float:
    """The worst difference in final water content from the reference values."""
    rows = [row for row in expected() if row.case == name and row.quantity == "water_content"]
    return max(abs(probes[row.name] - row.value) for row in rows if row.time == rows[-1].time)


def forsyth(flags: Namespace) -> Iterator[Row]:
    """Problems 5 and 3."""
    if flags.parflow:
        yield from _problem(flags.parflow.absolute(), "forsyth_5", 0, (48, 48), 5, 8)
        yield from _problem(flags.parflow.absolute(), "forsyth_3", 2, (356, 1), 12)


def _problem(
    parflow: Path, name: str, refine: int, cells: tuple[int, int], *targets: float
) -> Iterator[Row]:
    text = (CASES / f"{name}.toml").read_text().replace("[mesh]", f"[mesh]\nrefine = {refine}")
    theirs: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as scratch:

        def command(solver: str) -> Command:
            path = Path(tempfile.mkdtemp(dir=scratch)) / "case.toml"
            path.write_text(f"{text}\n[solver]\n{solver}\n")
            return Command(path, scratch)

        def error(run: Command) -> float:
            return probe_error(name, {k: p.water_content[-1] for k, p in run.result.probes.items()})

        def peer() -> float:
            whole, _, probes = run_forsyth(parflow, rx.load(runs["on defaults"].case), cells)
            theirs["error"] = probe_error(name, probes)
            return whole

        runs = {"on defaults": command("")}
        if len(targets) > 1:
            peer()
            looser = (
                run for run in map(command, LOOSER) if run() and error(run) <= theirs["error"]
            )
            runs["at its accuracy"] = next(looser, runs["on defaults"])
        whole, *times = in_turn(peer, *runs.values())
        for (how, run), ours, target in zip(runs.items(), times, targets, strict=True):
            behind = f"{ours:.1f} s ({run}), error {error(run):.4f}; "
            behind += f"ParFlow {whole:.1f} s, error {theirs['error']:.4f}"
            yield f"{name} against ParFlow, {how}", whole / ours, "≥", target, behind


def terrain(flags: Namespace) -> Iterator[Row]:
    """The storm of `terrain_storm.py`."""
    if not flags.parflow:
        return
    with tempfile.TemporaryDirectory() as scratch:
        run, depths = Command(write_storm(Path(scratch)), scratch), []

        def peer() -> float:
            whole, _, depths[:] = run_storm(flags.parflow.absolute())
            return whole

        theirs, ours = in_turn(peer, run)
        gap = 1e3 * np.abs(water_in_columns(run.result) - depths).max()
    behind = f"{ours:.1f} s ({run}); ParFlow {theirs:.1f} s; columns' water within {gap:.1f} mm"
    yield "a storm on terrain against ParFlow", theirs / ours, "≥", 5, behind


def projects(flags: Namespace) -> Iterator[Row]:
    """HYDRUS's own projects, on our defaults."""
    if flags.hydrus and flags.project:
        theirs, ours, behind = _project(flags.hydrus, flags.project, repeats=1)
        yield f"{flags.project.name} against HYDRUS-1D", theirs / ours, "≥", 4, behind
    for project in flags.ordinary if flags.hydrus else ():
        theirs, ours, behind = _project(flags.hydrus, project, repeats=5)
        yield f"{project.name}, our time over HYDRUS-1D's", ours / theirs, "≤", 4, behind


def _project(hydrus: Path, project: Path, repeats: int) -> tuple[float, float, str]:
    with tempfile.TemporaryDirectory() as scratch:
        run, found = Command(project, scratch), {}

        def peer() -> float:
            seconds, found["bottom"] = run_hydrus(hydrus.absolute(), project)
            return seconds

        theirs, ours = in_turn(peer, run, repeats=repeats)
    behind = f"{ours:.2f} s ({run}), bottom {run.result.budget.boundaries['bottom']:.4g}; "
    return theirs, ours, behind + f"HYDRUS {theirs:.2f} s, {found['bottom']:.4g}"


def study(flags: Namespace) -> Iterator[Row]:
    """K_s, α and n of a project's one soil are drawn around its own."""
    if not (flags.hydrus and flags.ordinary):
        return
    project = flags.ordinary[-1].absolute()
    ((name, soil),) = rx.load(project).soils.items()
    text = f'case = "{project}"\nmembers = {MEMBERS}\n'
    for key, spread in (("k_sat", 2), ("alpha", 1.4), ("n", 1.1)):
        middle = float(getattr(soil, key))
        text += f'[[samples]]\nkey = "soils.{name}.{key}"\ndistribution = "log_uniform"\n'
        text += f"low = {middle / spread}\nhigh = {middle * spread}\n"
    with tempfile.TemporaryDirectory() as scratch:
        path, out = Path(scratch) / "study.toml", Path(scratch) / "out"
        path.write_text(text)
        design = rx.load_study(path)
        soils = [design.member(values).soils[name] for values in design.plan()]
        lines = [f"{s.theta_r} {s.theta_s} {s.alpha} {s.n} {s.k_sat} {s.l}" for s in soils]
        runs = [run_hydrus(flags.hydrus.absolute(), project, line) for line in lines[::2]]
        ours = whole_process("richardsx", "study", path, "--out", out, "--quiet")
        runs += [run_hydrus(flags.hydrus.absolute(), project, line) for line in lines[1::2]]
        flows = np.array(rx.run_study(design, out).at_end()["inflow", "bottom"])
    seconds, theirs = np.transpose(runs)
    gap = np.abs(np.append(flows[::2], flows[1::2]) / theirs - 1).max()
    behind = f"{ours:.0f} s; HYDRUS {seconds.sum():.0f} s; every bottom flow within {gap:.2%}"
    yield (
        f"{MEMBERS} members of {project.name} against HYDRUS-1D",
        seconds.sum() / ours,
        "≥",
        2,
        behind,
    )


PARTS = forsyth, terrain, projects, study
