"""`richardsx verify`: every benchmark, ours beside theirs, as a Markdown page."""

from collections.abc import Callable, Sequence
from functools import partial

from richardsx.results.markdown import table
from richardsx.runtime.errors import CaseError, suggest
from richardsx.simulation import simulate
from richardsx.verification import (
    accuracy,
    checks,
    columns,
    islam,
    manufactured,
    runoff,
    seepage,
    slopes,
    transport,
)
from richardsx.verification.catalogue import example, expected
from richardsx.verification.evidence import MEANINGS, VERIFICATION, Benchmark, Check

INTRODUCTION = """\
# Verification

This page is the output of `./run richardsx verify`, and [ends with the count](#count). Runs use
the default settings unless a heading says otherwise, and values are in each case's units. The
papers' cases, and those that follow the error from mesh to mesh, are solved without
[grading](grading.md). A source of `reference` is an earlier serial solver of ours, on a finer mesh
with small steps. A slow test
raises `k_sat` by 10%, and every section that holds more than self-checks must then miss.
"""
STUDIES = (
    slopes.slopes,
    slopes.slope_storm,
    manufactured.manufactured,
    columns.vertical_flow,
    columns.evaporation_limit,
    accuracy.accuracy_of_evaporation,
    accuracy.accuracy_of_infiltration,
    columns.green_ampt,
    columns.srivastava_yeh,
    seepage.rectangular_dam,
    seepage.point_source,
    seepage.drains,
    runoff.overland_flow,
    transport.solutes_in_columns,
    transport.solutes_from_patches,
    checks.forsyth_iterations,
    checks.tracy_steady_errors,
    checks.tracy_on_tetrahedra,
    checks.theis,
    checks.polyres_statistics,
    checks.cover_refinement,
    checks.ross,
    checks.forsyth_with_air,
    checks.counter_current_imbibition,
)


def benchmarks() -> dict[str, tuple[str, Benchmark]]:
    """Each one by name, with what it is about."""
    cases = dict.fromkeys(row.case for row in expected())
    return {
        **{name: (f"{example(name).title}.", partial(checks.case_checks, name)) for name in cases},
        **{study.__name__: (study.__doc__ or "", study) for study in STUDIES},
    }


def verify(prefixes: Sequence[str], say: Callable[[str], None]) -> bool:
    """Run the benchmarks whose names start with any of `prefixes`, or all. Do all pass?"""
    sections, wanted = benchmarks(), tuple(prefixes) or ""
    names = [*sections, "islam"]
    for prefix in prefixes:
        if not any(name.startswith(prefix) for name in names):
            raise CaseError(f'there is no benchmark "{prefix}". {suggest(prefix, names)}')
    say(INTRODUCTION)
    done: list[Check] = []
    for name, (about, benchmark) in sections.items():
        if name.startswith(wanted):
            done += (found := list(benchmark(simulate)))
            rows = table(["what", "ours", "theirs", "source", "kind", ""], [c.row() for c in found])
            say(f"## {name}\n\n{about}\n\n{rows}\n")
    disagreements = ""
    if "islam".startswith(wanted):
        rows, disagreements = islam.compare()
        say(f"## islam\n\n{islam.ABOUT}\n\n{rows}\n")
    say(f"## Count\n\n{_count(done, disagreements)}")
    return all(check.passed for check in done)


def _count(done: list[Check], disagreements: str) -> str:
    def holding(*kinds: str) -> str:
        verdicts = [check.passed for check in done if check.kind in kinds]
        return f"{sum(verdicts)} of {len(verdicts)}"

    rows = [[kind, meaning, holding(kind)] for kind, meaning in MEANINGS.items()]
    lines = [
        table(["kind", "compared with", "hold"], rows) + "\n",
        f"Only the first three kinds verify the solver: {holding(*VERIFICATION)} of those hold.",
        disagreements,
        f"With the other two kinds, {holding(*MEANINGS)} checks hold.",
    ]
    return "\n".join(filter(None, lines))
