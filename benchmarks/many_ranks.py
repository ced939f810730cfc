"""Forsyth's Problem 5 on up to 8 ranks, and from that an estimate for 100 million nodes.

The ranks may share cores, so this counts work and messages and takes no times.
"""

import os

import numpy as np
from one_run import measure

from richardsx.verification.papers import FORSYTH_SCHEME

NODES, NODES_PER_RANK = 1e8, 1e5
os.environ.setdefault("MPIR_CVAR_POLLS_BEFORE_YIELD", "1")

print("| ranks | Newton | linear | halo / own nodes | messages | kB sent |")
print("| --- " * 6 + "|")
for ranks in (1, 2, 4, 8):
    run = measure("forsyth_5", ranks, solver=FORSYTH_SCHEME.given())
    newton = run["nonlinear_iterations"]
    sent = np.array([run["messages"], run["message_bytes"] / 1e3]) / ranks / newton
    work = f"{newton} | {run['linear_iterations']} | {run['halo'] / run['nodes']:.3f}"
    print(f"| {ranks} | {work} | {sent[0]:.0f} | {sent[1]:.0f} |")
print("\nMessages and kB are PETSc's counts per rank and Newton iteration.")

# Each of 8 blocks has neighbours on 3 faces, and a block deep in a large grid on all 6.
side = (NODES_PER_RANK / (run["nodes"] / ranks)) ** (1 / 3)
halo = 2 * run["halo"] / run["nodes"] / side
print(
    f"\nEstimate for {NODES:,.0f} nodes on {NODES / NODES_PER_RANK:,.0f} ranks, at equal linear "
    f"iterations: a halo of {halo:.2f} of a rank's nodes, and {2 * sent[0]:.0f} messages with "
    f"{2 * sent[1] * side**2:,.0f} kB per rank and Newton iteration."
)
