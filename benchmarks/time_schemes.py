"""BDF2 against backward Euler: the time that each takes to reach the same error.

The error is the RMS difference in final water content from a run with far shorter steps on the
same mesh. Euler's tolerance is tightened until it is as accurate as BDF2 on the default.
"""

import numpy as np

import richardsx as rx

CASES = (
    "forsyth_1_wetting",
    "forsyth_1_drainage",
    "forsyth_2",
    "forsyth_3",
    "forsyth_4",
    "celia",
    "vauclin",
    "storm_and_drought",
    "polyres_1",
    "polyres_2",
    "columns/sandy_loam",
    "columns/loam",
    "columns/clay",
)


def run(case: rx.Case, exact: rx.Result, **settings: object) -> tuple[float, float]:
    """The error and the solve time."""
    result = rx.simulate(case.replace(solver=rx.Solver(**settings)))
    gap = result.field("water_content") - exact.field("water_content")
    return np.sqrt(np.average(gap**2, weights=result.volumes)), result.summary["seconds"]["solve"]


ratios = []
rx.echo(
    f"{'case':20}{'BDF2 error':>12}{'Euler error':>13}{'Euler time / BDF2 time at equal error':>40}"
)
for name in CASES:
    case = rx.example(name)
    exact = rx.simulate(case.replace(solver=rx.Solver(tolerance=3e-6)))
    goal, seconds = run(case, exact, time_scheme="bdf2")
    euler = [run(case, exact, time_scheme="euler", tolerance=1e-2)]
    while euler[-1][0] > goal or len(euler) < 3:
        euler.append(run(case, exact, time_scheme="euler", tolerance=10 ** (-2 - len(euler) / 2)))
    ratios.append(np.exp(np.interp(np.log(goal), *np.log(sorted(euler)).T)) / seconds)
    rx.echo(f"{name:20}{goal:12.1e}{euler[2][0]:13.1e}{ratios[-1]:40.1f}")
rx.echo(f"{'geometric mean':45}{np.exp(np.mean(np.log(ratios))):40.1f}")
