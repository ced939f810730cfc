"""Flows on the cells that users choose, against converged runs, and which were named doubtful."""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from coarse_cases import flows_of, pair

import richardsx as rx
from richardsx.runtime.parallel import MPI

# A flow below this share of all the flows is judged against that share, if either run has as much.
FLOOR = 0.01


class Row(NamedTuple):
    kind: str
    error: float
    is_named: bool


def converged(seed: int, case: rx.Case, kept: Path | None) -> dict[tuple[str, str], float]:
    path = kept and kept / f"{seed}.json"
    if path and path.exists():
        return {(name, part): flow for name, part, flow in json.loads(path.read_text())}
    return flows_of(rx.simulate(case, comm=MPI.COMM_SELF))


def rows_of(seed: int, as_given: bool, kept: Path | None) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        kind, coarse, fine, area = pair(seed, Path(folder))
        started = time.process_time()
        result = rx.simulate(coarse.on_given_mesh() if as_given else coarse, comm=MPI.COMM_SELF)
        seconds = time.process_time() - started
    right = converged(seed, fine, kept)
    if kept:
        (kept / f"{seed}.json").write_text(json.dumps([[*key, v] for key, v in right.items()]))
    right = {key: area * flow for key, flow in right.items()}
    sections, rows = result.summary["sections"], []
    floor = FLOOR * sum(abs(flow) for (name, _), flow in right.items() if name not in sections)
    for (name, part), flow in flows_of(result).items():
        # A well's rate is given.
        if max(abs(flow), abs(right[name, part])) > floor and name != "well":
            error = (flow - right[name, part]) / max(abs(right[name, part]), floor)
            rows.append(Row(kind, abs(error), part in result.budget.doubtful.get(name, ())))
            if abs(error) > 0.1 or rows[-1].is_named:
                said = f"{part or name} {error:+.0%}{', doubtful' if rows[-1].is_named else ''}"
                print(f"seed {seed}, {kind}, {seconds:.1f} s: {said}", file=sys.stderr, flush=True)
    return rows


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--first-seed", type=int, default=1000)
parser.add_argument("--count", type=int, default=200)
parser.add_argument("--as-given", action="store_true", help="with auto_refine = false")
parser.add_argument("--keep", type=Path, help="a folder for the converged flows")
flags, world = parser.parse_args(), MPI.COMM_WORLD
if flags.keep:
    flags.keep.mkdir(parents=True, exist_ok=True)
seeds = range(flags.first_seed, flags.first_seed + flags.count)[world.rank :: world.size]
rows = world.allreduce([row for seed in seeds for row in rows_of(seed, flags.as_given, flags.keep)])

rx.echo(
    "| cases | flows | within 5% | median | over 15% | of those named | named | of those over 5% |"
)
rx.echo("| --- " * 8 + "|")
for kind in [*sorted({row.kind for row in rows}), "all"]:
    errors, named = map(
        np.array, zip(*(r[1:] for r in rows if kind in (r.kind, "all")), strict=True)
    )
    far, off = errors > 0.15, errors > 0.05
    figures = f"{1 - off.mean():.0%}", f"{np.median(errors):.1%}"
    counts = far.sum(), (far & named).sum(), named.sum(), (named & off).sum()
    rx.echo(f"| {kind} | {len(errors)} | {' | '.join(map(str, [*figures, *counts]))} |")
