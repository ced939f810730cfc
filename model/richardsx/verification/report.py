"""`richardsx verify`: every published benchmark, ours beside theirs, as a Markdown page."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from richardsx.errors import CaseError, suggest
from richardsx.results.markdown import table
from richardsx.simulation import simulate
from richardsx.verification import aquifers, papers, two_phase
from richardsx.verification.catalogue import example, expected
from richardsx.verification.tracy import TracyBox

BALANCE_LIMIT = 1e-6

INTRODUCTION = """\
# Verification

This page is the output of `./run richardsx verify`. Runs use the default settings unless a
heading says otherwise. A source of `reference` is an independent serial prototype on a finer
mesh with small steps. Values are in each case's units.
"""


@dataclass(frozen=True)
class Check:
    """Our value beside theirs. Without a tolerance, theirs is an upper limit."""

    what: str
    ours: float
    theirs: float
    tolerance: float | None
    source: str

    @property
    def passed(self) -> bool:
        if self.tolerance is None:
            return self.ours <= self.theirs
        return abs(self.ours - self.theirs) <= self.tolerance

    def row(self) -> list[str]:
        theirs = f"{self.theirs:.6g}"
        theirs = f"at most {theirs}" if self.tolerance is None else f"{theirs} ± {self.tolerance:g}"
        digits = 2 if self.tolerance is None and self.ours < 1 else 6
        return [
            self.what,
            f"{self.ours:.{digits}g}",
            theirs,
            self.source,
            "ok" if self.passed else "MISSED",
        ]


def case_checks(name: str) -> Iterator[Check]:
    """A bundled case against its rows of `expected.csv`."""
    result = simulate(example(name))
    for row in expected():
        if row.case == name:
            what = f"{row.quantity.replace('_', ' ')}, {row.name}"
            what += f", t = {row.time:g}" if row.time else ""
            yield Check(what, row.found_in(result), row.value, row.tolerance, row.source)
    yield Check("balance error", result.budget.balance_error, BALANCE_LIMIT, None, "conservation")


def forsyth_iterations() -> Iterator[Check]:
    """Newton iterations with upstream weighting and `saturation_change = 0.4`."""
    for name, (count, *_) in papers.FORSYTH.items():
        ours = simulate(example(name).replace(solver=papers.FORSYTH_SCHEME)).summary
        source = f"1.5 times the {count} of Forsyth, Wu and Pruess (1995)"
        yield Check(name, ours["nonlinear_iterations"], 1.5 * count, None, source)


def tracy_steady_errors() -> Iterator[Check]:
    """The worst steady head error (cm) on Tracy's 201 by 201 grid, with his scheme and with ours."""
    for alpha, (_, _, theirs) in papers.TRACY_ERRORS.items():
        box = TracyBox(alpha=alpha)
        error = box.error(simulate(box.case(200, solver=papers.TRACY_STEADY_SCHEME)))
        worst = error[np.abs(error).argmax()]
        yield Check(f"α = {alpha}, his scheme", worst, theirs, 0.001, "Tracy (2010), Table 2")
    worst = np.abs(TracyBox().error(simulate(example("tracy_steady")))).max()
    yield Check("α = 0.2, defaults", worst, 0.01, None, "exact")


def tracy_on_tetrahedra() -> Iterator[Check]:
    """Tracy's cube (α = 0.05/cm) on gmsh's tetrahedra: the RMS head error (cm) must fall."""
    box = TracyBox(dimension=3, alpha=0.05)
    for when, end in (("steady", None), ("day 20", 20.0)):
        errors, nodes = [], []
        for cells in (8, 16, 32):
            with tempfile.TemporaryDirectory() as folder:
                result = simulate(box.case(cells, end, Path(folder)))
            errors.append(np.sqrt(np.average(box.error(result) ** 2, weights=result.volumes)))
            nodes.append(len(result.points))
            if len(errors) > 1:
                order = 3 * np.log(errors[-2] / errors[-1]) / np.log(nodes[-1] / nodes[-2])
                what = f"{when}, {nodes[-1]:,} nodes: order {order:.2f}"
                yield Check(what, errors[-1], errors[-2], None, f"the error on {nodes[-2]:,} nodes")


def theis() -> Iterator[Check]:
    """Drawdown (m) around a pumping well in a confined layer, to within 2%."""
    probes = simulate(aquifers.theis_case()).probes
    for (name, probe), radius in zip(probes.items(), aquifers.RADII, strict=True):
        for day in aquifers.DAYS:
            exact, ours = (
                aquifers.theis_drawdown(radius, day),
                aquifers.START_LEVEL - probe.at(day)[0],
            )
            yield Check(
                f"at {name}, day {day:g}", ours, exact, round(0.02 * exact, 5), "Theis (1935)"
            )


def polyres_statistics() -> Iterator[Check]:
    """Water content at the centres of the manual's 80 by 50 cells, in its Examples 1 and 2."""
    for name, (tolerance, printed) in papers.POLYRES_STATISTICS.items():
        ours = papers.polyres_statistics(simulate(example(name)))
        for (what, value), theirs in zip(ours.items(), printed, strict=True):
            yield Check(f"{name}, {what}", value, theirs, tolerance, "PolyRES manual, Table 7.1")


def cover_refinement() -> Iterator[Check]:
    """The cover's outflow (ft²) as its cells are halved, and the water that enters its vault."""
    case = example("polyres_cover")
    (outflow,) = (row for row in expected() if row.case == "polyres_cover" and row.value < 0)
    for scale in (2, 1, 0.5):
        regions = [each.replace(size=each.size and scale * each.size) for each in case.regions]
        result = simulate(case.replace(mesh={"size": scale}, regions=regions))
        what = f"{result.summary['nodes']:,} nodes"
        yield Check(
            f"outflow, {what}",
            outflow.found_in(result),
            outflow.value,
            outflow.tolerance,
            "PolyRES manual",
        )
        entered = sum(abs(flow) for flow in result.summary["regions"]["vault"]["inflow"].values())
        yield Check(f"into the vault, {what}", entered, 0.01, None, "the cover's purpose")


def ross() -> Iterator[Check]:
    """The diversion length (m) of a sloping capillary barrier: down-dip flow over recharge."""
    result, length = simulate(aquifers.ross_case()), aquifers.ross_length()
    ours = result.summary["sections"]["down dip"] / aquifers.RECHARGE
    yield Check("diversion length", ours, length, round(0.05 * length, 2), "Ross (1990)")


def forsyth_with_air() -> Iterator[Check]:
    """Problems 2 to 4 with air, upstream weighting and `saturation_change = 0.4`."""
    for name, (_, count) in two_phase.FORSYTH_VENTS.items():
        with_air = simulate(two_phase.vented(name).replace(solver=papers.FORSYTH_SCHEME))
        without, summary = (
            simulate(example(name).replace(solver=papers.FORSYTH_SCHEME)),
            with_air.summary,
        )
        source = f"1.5 times the {count} of Forsyth, Wu and Pruess (1995)"
        yield Check(
            f"{name}, Newton iterations", summary["nonlinear_iterations"], 1.5 * count, None, source
        )
        for key in ("balance_error", "air_balance_error"):
            yield Check(
                f"{name}, {key.replace('_', ' ')}",
                summary[key],
                BALANCE_LIMIT,
                None,
                "conservation",
            )
        if name == "forsyth_4":
            areas = [
                each.volumes @ (each.field("saturation") > 0.995) for each in (with_air, without)
            ]
            yield Check(
                f"{name}, area above a saturation of 0.995 (m²)",
                areas[0],
                areas[1] / 2,
                None,
                "half of that without air",
            )
        else:
            gap = np.abs(with_air.field("water_content") - without.field("water_content")).max()
            yield Check(f"{name}, change in water content", gap, 0.01, None, "the run without air")


def counter_current_imbibition() -> Iterator[Check]:
    """The depth (m) that a tube closed at one end takes in. Each halving must cut the error by a third."""
    exact, allowed = two_phase.imbibed_depth(), 0.15 * two_phase.imbibed_depth()
    for cells in (100, 200, 400):
        ours = simulate(two_phase.imbibition_case(cells)).budget.stored / two_phase.WIDTH
        yield Check(
            f"{cells} cells", ours, exact, float(f"{allowed:.2g}"), "McWhorter and Sunada (1990)"
        )
        allowed = abs(ours - exact) * 2 / 3


def _sections() -> dict[str, tuple[str, Callable[[], Iterator[Check]]]]:
    def of_case(name: str) -> Callable[[], Iterator[Check]]:
        return lambda: case_checks(name)

    cases = dict.fromkeys(row.case for row in expected())
    studies = (
        forsyth_iterations,
        tracy_steady_errors,
        tracy_on_tetrahedra,
        theis,
        polyres_statistics,
        cover_refinement,
        ross,
        forsyth_with_air,
        counter_current_imbibition,
    )
    return {name: (example(name).title + ".", of_case(name)) for name in cases} | {
        study.__name__: (study.__doc__ or "", study) for study in studies
    }


def verify(prefixes: Sequence[str], say: Callable[[str], None]) -> bool:
    """Run the benchmarks whose names start with any of `prefixes`, or all. Do all pass?"""
    sections = _sections()
    for prefix in prefixes:
        if not any(name.startswith(prefix) for name in sections):
            raise CaseError(f'there is no benchmark "{prefix}". {suggest(prefix, sections)}')
    say(INTRODUCTION)
    verdicts = []
    for name, (about, run) in sections.items():
        if name.startswith(tuple(prefixes) or ""):
            checks = list(run())
            verdicts += [check.passed for check in checks]
            rows = table(
                ["what", "ours", "theirs", "source", ""], [check.row() for check in checks]
            )
            say(f"## {name}\n\n{about}\n\n{rows}\n")
    say(f"{sum(verdicts)} of {len(verdicts)} checks hold.")
    return all(verdicts)
