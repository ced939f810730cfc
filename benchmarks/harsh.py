"""The full set of harsh cases on default settings. Under mpirun, each rank takes a share."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import richardsx as rx
from richardsx.runtime.parallel import MPI
from richardsx.verification.harsh import harsh_case, made_steady, within_bounds
from richardsx.verification.harsh_catchments import harsh_catchment
from richardsx.verification.harsh_seasons import with_season
from richardsx.verification.harsh_sites import harsh_site
from richardsx.verification.harsh_terrain import harsh_terrain
from richardsx.verification.harsh_tracers import faults, with_tracers

COUNTS = {1: 1000, 2: 200, 3: 30}
BALANCE_LIMIT = 1e-5
TRACER_LIMITS = {"balance": 1e-6, "beyond the bounds": 1e-8, "uneven": 1e-8}


def run_for(case: rx.Case, seconds: float) -> rx.Result:
    """To its end, or for so long."""
    with rx.Simulation(case, comm=MPI.COMM_SELF) as run:
        until = time.perf_counter() + seconds
        while not run.finished and time.perf_counter() < until:
            run.step()
        if not run.finished:
            print(f"{case.title}: given up at t = {run.time:g}", flush=True)
        return run.result()


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("dimensions", nargs="*", type=int)
parser.add_argument("--first-seed", type=int, default=0)
parser.add_argument("--sites", action="store_true", help="add other soil laws, sinks and tides")
parser.add_argument("--terrain", action="store_true", help="hillsides in long, thin cells")
parser.add_argument("--catchments", action="store_true", help="overland flow on rough rasters")
parser.add_argument("--steady", action="store_true", help="under the first weather for ever")
parser.add_argument("--air", action="store_true", help="with two phases")
parser.add_argument("--seasons", action="store_true", help="add hysteresis, a crop and irrigation")
parser.add_argument("--tracers", action="store_true", help="add two solutes")
parser.add_argument("--count", type=int, help="how many cases in each dimension")
parser.add_argument("--seconds", type=float, default=1e9, help="when to give a case up")
flags = parser.parse_args()
generate = harsh_terrain if flags.terrain else harsh_site if flags.sites else harsh_case
generate = harsh_catchment if flags.catchments else generate
world, all_good = MPI.COMM_WORLD, True

for dimension in flags.dimensions or list(COUNTS)[flags.terrain or flags.catchments :]:
    runs = []
    seeds = range(flags.first_seed, flags.first_seed + (flags.count or COUNTS[dimension]))
    for seed in seeds[world.rank :: world.size]:
        with tempfile.TemporaryDirectory() as folder:
            case = generate(seed, dimension, Path(folder))
            case = made_steady(case) if flags.steady else case
            case = case.replace(air=rx.Air()) if flags.air else case
            case = with_season(case, seed) if flags.seasons else case
            case = with_tracers(case, seed) if flags.tracers else case
            try:
                result = run_for(case, flags.seconds)
            except rx.SimulationError as error:
                print(f"{dimension}D, seed {seed}: {case.title}: {error}", flush=True)
                result = error.result
        runs.append(result.summary | {"seed": seed, "bounded": within_bounds(case, result)})
        runs[-1] |= faults(result) if flags.tracers else {}
    runs = world.allreduce(runs)
    finished = sum(run["status"] == "finished" for run in runs)
    balance = max(run["balance_error"] for run in runs)
    astray = [run["seed"] for run in runs if not run["bounded"]]
    steps, failed = (sum(run[key] for run in runs) for key in ("steps", "failed_steps"))
    seconds = sorted(run["seconds"]["solve"] for run in runs)
    slowest = max(runs, key=lambda run: run["seconds"]["solve"])["seed"]
    rx.echo(
        f"{dimension}D: {finished} of {len(runs)} finished, worst balance {balance:.1e}, "
        f"{len(astray)} out of bounds{f' {astray}' * bool(astray)}, "
        f"{failed / steps:.2%} of steps failed, median {seconds[len(runs) // 2]:.2f} s, "
        f"longest {seconds[-1]:.1f} s (seed {slowest})"
    )
    for fault, limit in TRACER_LIMITS.items() if flags.tracers else ():
        beyond = [run["seed"] for run in runs if not run[fault] < limit]
        rx.echo(f"  tracers, {fault}: {max(run[fault] for run in runs):.1e} {beyond or ''}")
        all_good &= not beyond
    endless = sum("dries without end" in run.get("message", "") for run in runs)
    all_good &= finished + endless == len(runs) and balance < BALANCE_LIMIT and not astray
sys.exit(not all_good)
