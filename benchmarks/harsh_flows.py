"""Whether harsh hillsides finish with the right flows: each beside finer runs of itself.

Eight times the columns make the cells far less obtuse, and so test the scheme along the slope.
Four times the columns and the layers show how coarse these meshes are at their fronts as well.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

import richardsx as rx
from richardsx.runtime.parallel import MPI
from richardsx.verification.harsh_terrain import flow_gap, harsh_terrain

FINER = {"8 times the columns": (8, 1), "4 times the columns and layers": (4, 4)}
# Nine in ten must be this close to the first of those.
ALLOWED = 0.05

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--count", type=int, default=40)
parser.add_argument("--first-seed", type=int, default=0)
flags, world = parser.parse_args(), MPI.COMM_WORLD


def solve(seed: int, refine: tuple[int, int]) -> rx.Result:
    with tempfile.TemporaryDirectory() as folder:
        return rx.simulate(harsh_terrain(seed, 2, Path(folder), refine), comm=MPI.COMM_SELF)


rows = []
for seed in range(flags.first_seed, flags.first_seed + flags.count)[world.rank :: world.size]:
    ours = solve(seed, (1, 1))
    rows.append([seed, *(flow_gap(ours, solve(seed, refine)) for refine in FINER.values())])
seeds, *gaps = np.transpose(world.allreduce(rows))
for name, gap in zip(FINER, gaps, strict=True):
    rx.echo(
        f"against {name}: median {np.median(gap):.2%}, nine in ten within "
        f"{np.quantile(gap, 0.9):.1%}, worst {gap.max():.1%} (seed {seeds[gap.argmax()]:.0f})"
    )
sys.exit(bool(np.quantile(gaps[0], 0.9) > ALLOWED))
