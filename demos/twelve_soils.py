"""Ponded infiltration into the twelve textures: our defaults and Islam's scheme, beside his."""

import argparse

import richardsx as rx
from richardsx.verification.papers import ISLAM, islam_scheme

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("soils", nargs="*", default=list(ISLAM), help=", ".join(ISLAM))
soils = parser.parse_args().soils


def work(case: rx.Case) -> str:
    """Steps, iterations, and the balance error as a share of the flow and as a depth."""
    try:
        result = rx.simulate(case)
    except rx.SimulationError:
        return f"{'diverges':>8}{'':31}"
    summary, budget = result.summary, result.budget
    lost = abs(sum(budget.boundaries.values()) - budget.stored)
    counts = f"{summary['steps']:8}{summary['nonlinear_iterations']:11}"
    return f"{counts}{budget.balance_error:10.1e}{lost:10.1e}"


rx.echo(f"{'':34}{' ours ':-^39}   {' the paper ':-^28}")
columns = "   steps iterations   balance lost (cm)      steps iterations lost (cm³)"
rx.echo(f"{'soil':17}{'method':17}{columns}")
for soil in soils:
    case = rx.example(f"columns/{soil}")
    rx.echo(f"{soil:17}{'defaults':17}{work(case)}")
    for method, printed in zip(("newton", "picard"), ISLAM[soil], strict=True):
        theirs = f"{'diverges':>8}"
        if printed:
            steps, per_step, lost = printed
            theirs = f"{steps:8}{round(steps * per_step):11}{lost:11.1e}"
        ours = work(case.replace(solver=islam_scheme(method)))
        rx.echo(f"{'':17}{'paper, ' + method:17}{ours}   {theirs}")
