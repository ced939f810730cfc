"""The published benchmarks. Each runs its cases and yields our values beside theirs."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from richardsx.case.case import Case
from richardsx.results.result import Result
from richardsx.simulation import simulate
from richardsx.verification import aquifers, cover, papers, two_phase
from richardsx.verification.catalogue import example, expected
from richardsx.verification.evidence import Check, Kind, Run, falling, root_mean_square
from richardsx.verification.geometry import graded_axis
from richardsx.verification.tracy import TracyBox

BALANCE_LIMIT = 1e-6
# A case whose own mesh would hide a 10% error in k_sat is also run on one of these.
FINER_MESHES = ("quartered", "graded")


def _on_mesh(case: Case, mesh: str) -> Case:
    if not mesh:
        return case
    height = dict(case.mesh)["z"].breaks[-1]
    finer = case.mesh.replace(**({"z": graded_axis(height)} if mesh == "graded" else {"refine": 2}))
    # The steps' error has to fall with the mesh's.
    return case.replace(mesh=finer, solver={"tolerance": 1e-5})


def case_checks(name: str, run: Run = simulate) -> Iterator[Check]:
    """A bundled case against its rows of `expected.csv`."""
    for mesh in ("", *FINER_MESHES):
        if not (rows := [row for row in expected(mesh) if row.case == name]):
            continue
        result, where = run(_on_mesh(example(name), mesh)), f", {mesh} cells" * bool(mesh)
        for row in rows:
            what = f"{row.quantity.replace('_', ' ')}, {row.name}"
            what += (f", t = {row.time:g}" if row.time else "") + where
            yield Check(what, row.found_in(result), row.value, row.tolerance, row.source, row.kind)
        balance = result.budget.balance_error
        yield Check(f"balance error{where}", balance, BALANCE_LIMIT, None, "conservation")


def forsyth_iterations(run: Run = simulate) -> Iterator[Check]:
    """Newton iterations with upstream weighting and `saturation_change = 0.4`."""
    for name, (count, *_) in papers.FORSYTH.items():
        ours = run(example(name).replace(solver=papers.FORSYTH_SCHEME)).summary
        source = f"1.5 times the {count} of Forsyth, Wu and Pruess (1995)"
        yield Check(name, ours["nonlinear_iterations"], 1.5 * count, None, source)


def tracy_steady_errors(run: Run = simulate) -> Iterator[Check]:
    """The worst steady head error (cm) on Tracy's 201 by 201 grid, and the inflow (cm²/day)."""
    for alpha, (_, _, theirs) in papers.TRACY_ERRORS.items():
        box, what = TracyBox(alpha=alpha), f"α = {alpha}, his scheme"
        error = box.error(result := run(box.case(200, solver=papers.TRACY_STEADY_SCHEME)))
        worst = error[np.abs(error).argmax()]
        yield Check(what, worst, theirs, 0.001, "Tracy (2010), Table 2", Kind.PUBLISHED)
        flows = result.budget.boundaries["top"], box.steady_inflow()
        yield Check.within(0.02, f"{what}, inflow", *flows, "Tracy (2010)", Kind.EXACT)
    worst = np.abs(TracyBox().error(run(example("tracy_steady")))).max()
    yield Check("α = 0.2, defaults", worst, 0.01, None, "Tracy (2010)", Kind.EXACT)


def tracy_on_tetrahedra(run: Run = simulate) -> Iterator[Check]:
    """Tracy's cube (α = 0.05/cm) on gmsh's tetrahedra: the RMS head error (cm) must fall."""
    box = TracyBox(dimension=3, alpha=0.05)
    for when, end in (("steady", None), ("day 20", 20.0)):
        errors, nodes = [], []
        for cells in (8, 16, 32):
            with tempfile.TemporaryDirectory() as folder:
                result = run(box.case(cells, end, Path(folder), solver={"tolerance": 1e-5}))
            errors.append(root_mean_square(box.error(result), result.volumes))
            nodes.append(len(result.points))
            if len(errors) > 1:
                what, ratio = f"{when}, {nodes[-1]:,} nodes", (nodes[-1] / nodes[-2]) ** (1 / 3)
                yield falling(what, errors, ratio, 1.5, "Tracy (2010)")


def theis(run: Run = simulate) -> Iterator[Check]:
    """Drawdown (m) around a pumping well in a confined layer."""
    probes = run(aquifers.theis_case()).probes
    for (name, probe), radius in zip(probes.items(), aquifers.RADII, strict=True):
        for day in aquifers.DAYS:
            exact, what = aquifers.theis_drawdown(radius, day), f"at {name}, day {day:g}"
            ours = aquifers.START_LEVEL - probe.at(day)[0]
            yield Check.within(0.02, what, ours, exact, "Theis (1935)", Kind.EXACT)


def polyres_statistics(run: Run = simulate) -> Iterator[Check]:
    """Water content at the centres of the manual's 80 by 50 cells, in its Examples 1 and 2."""
    source = "PolyRES manual, Table 7.1"
    for name, (tolerance, printed) in papers.POLYRES_STATISTICS.items():
        ours = papers.polyres_statistics(run(example(name)))
        for (what, value), theirs in zip(ours.items(), printed, strict=True):
            yield Check(f"{name}, {what}", value, theirs, tolerance, source, Kind.PUBLISHED)


def cover_refinement(run: Run = simulate) -> Iterator[Check]:
    """The cover's outflow (ft²) once thin layers resolve the film of water in its gravel."""
    for size, thinnest in ((2, 0.016), (1, 0.016), (1, 0.008), (0.5, 0.016)):
        result = run(cover.cover_case(size, thinnest))
        what = f"cells of {size:g} ft, layers from {thinnest:g} ft"
        flows = result.budget.boundaries["water table"], cover.OUTFLOW
        yield Check.within(0.04, f"outflow, {what}", *flows, "finer runs", Kind.REGRESSION)
        entered = sum(abs(flow) for flow in result.summary["regions"]["vault"]["inflow"].values())
        yield Check(f"into the vault, {what}", entered, 0.01, None, "the cover's purpose")


def ross(run: Run = simulate) -> Iterator[Check]:
    """The diversion length (m) of a sloping capillary barrier: down-dip flow over recharge."""
    result, length = run(aquifers.ross_case()), aquifers.ross_length()
    ours = result.summary["sections"]["down dip"] / aquifers.RECHARGE
    yield Check.within(0.05, "diversion length", ours, length, "Ross (1990)", Kind.EXACT)


def forsyth_with_air(run: Run = simulate) -> Iterator[Check]:
    """Problems 2 to 4 with air, upstream weighting and `saturation_change = 0.4`."""
    for name, (_, count) in two_phase.FORSYTH_VENTS.items():
        with_air = run(two_phase.vented(name).replace(solver=papers.FORSYTH_SCHEME))
        without = run(example(name).replace(solver=papers.FORSYTH_SCHEME))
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


def counter_current_imbibition(run: Run = simulate) -> Iterator[Check]:
    """The depth (m) that a tube closed at one end imbibes. Each halving must cut the error by ⅓."""
    exact, allowed = two_phase.imbibed_depth(), 0.15 * two_phase.imbibed_depth()
    for cells in (100, 200, 400):
        ours = run(two_phase.imbibition_case(cells)).budget.stored / two_phase.WIDTH
        yield Check(
            f"{cells} cells", ours, exact, allowed, "McWhorter and Sunada (1990)", Kind.EXACT
        )
        allowed = abs(ours - exact) * 2 / 3
