"""The residual and Jacobian of Forsyth's Problem 5: the edge kernel against DOLFINx's assembly."""

import time

import numpy as np

import richardsx as rx
from richardsx.discretisation.interfaces import Step
from richardsx.meshing.domain import Domain
from richardsx.models.choice import build_model
from richardsx.runtime.parallel import MPI

case = rx.example("forsyth_5")
domain = Domain(case, MPI.COMM_WORLD)


def seconds(solver: rx.Solver, repeats: int) -> float:
    """The median time of one evaluation, with a new head at every node so that none is skipped."""
    model = build_model(case.replace(solver=solver), domain)
    model.prescribe(Step(0.0, 1.0))
    rng, times = np.random.default_rng(0), []
    for _ in range(repeats + 1):
        model.state.head[:] = -(10 ** rng.uniform(-0.5, 2, len(model.state.head)))
        started = time.perf_counter()
        model.evaluate()
        times.append(time.perf_counter() - started)
    return float(np.median(times[1:]))


galerkin = seconds(rx.Solver(assembler="galerkin"), 5)
rx.echo(f"DOLFINx         {1e3 * galerkin:8.2f} ms")
for weighting in ("upstream", "central", "fitted"):
    edges = seconds(rx.Solver(weighting=weighting), 30)
    rx.echo(f"edges, {weighting:9}{1e3 * edges:8.2f} ms  {galerkin / edges:4.0f} times faster")
