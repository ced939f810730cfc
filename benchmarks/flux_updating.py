"""Flux updating beside Newton's method, each on the default tolerance.

The error is the RMS difference in final water content from a run with far shorter steps.
"""

import numpy as np

import richardsx as rx

rx.echo(f"{'case':20}{'time / Newton':>14}{'error':>10}{'Newton error':>14}{'balance':>10}")
for name in (
    "polyres_1",
    "polyres_2",
    "forsyth_3",
    "forsyth_4",
    "vauclin",
    "columns/loam",
    "polyres_cover",
):
    case = rx.example(name)
    exact = rx.simulate(case.replace(solver=rx.Solver(tolerance=3e-5))).field("water_content")
    newton = rx.simulate(case)
    try:
        ours = rx.simulate(case.replace(solver=rx.Solver(method="flux_updating")))
    except rx.SimulationError as error:
        rx.echo(f"{name:20}{error}")
        continue
    errors = [
        np.sqrt(np.average((r.field("water_content") - exact) ** 2, weights=r.volumes))
        for r in (ours, newton)
    ]
    ratio = ours.summary["seconds"]["solve"] / newton.summary["seconds"]["solve"]
    rx.echo(
        f"{name:20}{ratio:14.2f}{errors[0]:10.1e}{errors[1]:14.1e}{ours.budget.balance_error:10.1e}"
    )
