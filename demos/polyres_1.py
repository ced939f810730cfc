"""PolyRES Example 1: a strip of irrigation on the dry soil of the Las Cruces trench."""

import richardsx as rx
from richardsx.verification.papers import POLYRES_STATISTICS, polyres_statistics

case = rx.example("polyres_1")
rx.echo(f"{'water content':16}{'minimum':>9}{'maximum':>9}{'mean':>9}{'deviation':>10}")
rx.echo(f"{'the manual':16}", *(f"{value:8.4f}" for value in POLYRES_STATISTICS["polyres_1"][1]))
for method in ("flux_updating", "newton"):
    result = rx.simulate(
        case.replace(solver=rx.Solver(method=method)), f"output/polyres_1/{method}"
    )
    rx.echo(
        f"{method:16}",
        *(f"{value:8.4f}" for value in polyres_statistics(result).values()),
        " ",
        result.work,
    )
result.plot("output/polyres_1/water_content.png")
