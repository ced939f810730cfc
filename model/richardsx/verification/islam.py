"""Islam's Tables 2 and 3 beside our runs of his scheme, with which they mostly disagree."""

from richardsx.results.markdown import table
from richardsx.runtime.errors import SimulationError
from richardsx.simulation import simulate
from richardsx.verification.catalogue import example
from richardsx.verification.papers import ISLAM, islam_scheme

# Counts of steps agree if they differ by less than this share of his.
ALIKE = 0.25
ABOUT = f"""\
Islam's scheme on the twelve columns. Steps agree if they are within {ALIKE:.0%} of his. He ran
CATHY, with another rule for k_r, and gives his loss of water as a volume, so the losses can be
compared from soil to soil only. These rows measure effort, and are left out of the count."""


def compare() -> tuple[str, str]:
    """The table, and a sentence on how much of it disagrees."""
    rows = []
    for soil, both in ISLAM.items():
        for method, printed in zip(("newton", "picard"), both, strict=True):
            ours, theirs = _work(soil, method), printed and (printed[0], printed[2])
            agree = abs(ours[0] / theirs[0] - 1) < ALIKE if ours and theirs else ours == theirs
            steps = [f"{each[0]:,}" if each else "diverges" for each in (ours, theirs)]
            lost = [f"{each[1]:.2g}" if each else "" for each in (ours, theirs)]
            rows.append([f"{soil}, {method}", *steps, *lost, "agrees" if agree else "DISAGREES"])
    header = ["what", "our steps", "his", "our loss (cm)", "his (cm³)", ""]
    count = sum(row[-1] != "agrees" for row in rows)
    return table(header, rows), f"{count} of {len(rows)} rows of Islam's tables disagree with ours."


def _work(soil: str, method: str) -> tuple[int, float] | None:
    try:
        result = simulate(example(f"columns/{soil}").replace(solver=islam_scheme(method)))
    except SimulationError:
        return None
    budget = result.budget
    return result.summary["steps"], abs(sum(budget.boundaries.values()) - budget.stored)
