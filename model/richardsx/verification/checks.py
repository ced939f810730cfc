"""The published benchmarks. Each runs its cases and yields our values beside theirs."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from richardsx.results.result import Result
from richardsx.simulation import simulate
from richardsx.verification import aquifers, papers, two_phase
from richardsx.verification.catalogue import example, expected
from richardsx.verification.tracy import TracyBox

BALANCE_LIMIT = 1e-6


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
    """The worst steady head error (cm) on Tracy's 201 by 201 grid, by his scheme and by ours."""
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
            exact = aquifers.theis_drawdown(radius, day)
            ours = aquifers.START_LEVEL - probe.at(day)[0]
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
        ours = outflow.found_in(result)
        yield Check(f"outflow, {what}", ours, outflow.value, outflow.tolerance, "PolyRES manual")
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
        without = simulate(example(name).replace(solver=papers.FORSYTH_SCHEME))
        ours = with_air.summary["nonlinear_iterations"]
        source = f"1.5 times the {count} of Forsyth, Wu and Pruess (1995)"
        yield Check(f"{name}, Newton iterations", ours, 1.5 * count, None, source)
        for key in ("balance_error", "air_balance_error"):
            what = f"{name}, {key.replace('_', ' ')}"
            yield Check(what, with_air.summary[key], BALANCE_LIMIT, None, "conservation")
        if name == "forsyth_4":
            yield from _trapped_air(with_air, without)
        else:
            gap = np.abs(with_air.field("water_content") - without.field("water_content")).max()
            yield Check(f"{name}, change in water content", gap, 0.01, None, "the run without air")


def _trapped_air(with_air: Result, without: Result) -> Iterator[Check]:
    """The paper: low contours hardly move, but a fringe with air in it replaces the sharp shock."""

    def areas(least: float) -> list[float]:
        return [r.volumes[r.field("saturation") >= least].sum() for r in (with_air, without)]

    ours, theirs = areas(0.5)
    what = "forsyth_4, area over half saturated (m²)"
    yield Check(what, ours, theirs, round(0.03 * theirs, 2), "the run without air")
    ours, theirs = areas(two_phase.SATURATED)
    yield Check(
        "forsyth_4, saturated area (m²)", ours, theirs / 2, None, "half of that without air"
    )


def counter_current_imbibition() -> Iterator[Check]:
    """The depth (m) that a tube closed at one end imbibes. Each halving must cut the error by ⅓."""
    exact, allowed = two_phase.imbibed_depth(), 0.15 * two_phase.imbibed_depth()
    for cells in (100, 200, 400):
        ours = simulate(two_phase.imbibition_case(cells)).budget.stored / two_phase.WIDTH
        yield Check(
            f"{cells} cells", ours, exact, float(f"{allowed:.2g}"), "McWhorter and Sunada (1990)"
        )
        allowed = abs(ours - exact) * 2 / 3


STUDIES = (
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
