"""`fit.html`: measured against fitted."""

from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from richardsx.case.case import Case
from richardsx.fitting.fit_result import Compared, FitResult, figure
from richardsx.pictures.style import LINE_COLOURS, literal
from richardsx.report.page import image, write_page
from richardsx.results.markdown import html_table
from richardsx.runtime.parallel import Floats

# More observations than this are in the tables alone.
MOST_CHARTS = 16


def write_fit_page(result: FitResult, path: Path) -> None:
    """Write the page."""
    write_page(result.case.title or "richardsx fit", _sections(result), path)


def _sections(result: FitResult) -> Iterator[str]:
    yield from (f"<p>{escape(line)}</p>" for line in (result.work, *result.summary["notes"]))
    parameters, observations = result.tables()
    yield "<h2>Parameters</h2>" + html_table(*parameters)
    if len(correlations := result.summary["correlations"] or []) > 1:
        rows = zip(range(1, len(correlations) + 1), result.values, correlations, strict=True)
        header = ["correlation", *map(str, range(1, len(correlations) + 1))]
        yield html_table(
            header, [[f"{n}: {name}", *(figure(c, 2) for c in row)] for n, name, row in rows]
        )
    for name, (centres, values) in result.fields.items():
        yield image(_field(name, centres, values, result.case), name)
    if result.samples:
        yield image(_histograms(result), "the posterior")
    yield "<h2>Measured and fitted</h2>" + html_table(*observations)
    for each in result.series[:MOST_CHARTS]:
        yield image(_chart(each, result.cases[each.measured.experiment]), each.measured.label)


def _chart(each: Compared, case: Case) -> Figure:
    chart, given, band = Figure(figsize=(10, 3.8), layout="constrained"), each.measured, each.band
    axes, below = chart.subplots(2, sharex=True, height_ratios=[3, 1])

    def along(at: Floats) -> Any:
        if given.soil or not case.time.start:
            return -at if given.soil else at
        return np.array([*map(case.frame.name_time, at)], "datetime64[ms]")

    places, colour = along(band.at), LINE_COLOURS[0]
    axes.plot(along(given.at), given.values, "o", color="0.15", markersize=3, label="measured")
    axes.plot(places, band.fitted, color=colour, label="fitted")
    axes.set(
        yscale="log" if given.log else "linear",
        ylabel=f"{given.quantity.replace('_', ' ')} ({given.unit})",
    )
    limits = axes.get_ylim()
    if np.isfinite(band.low).any():
        for ends, alpha, label in (
            (band[2:4], 0.35, "the fit's 95%"),
            (band[4:], 0.12, "a measurement's 95%"),
        ):
            axes.fill_between(places, *ends, color=colour, alpha=alpha, linewidth=0, label=label)
    if given.log:
        axes.set_ylim(limits)
    axes.set_title(literal(given.label), loc="left", fontsize=11)
    gaps = given.compared(each.fitted) - given.compared(given.values)
    below.plot(along(given.at), gaps, "o", color="0.15", markersize=3)
    below.axhline(0, color="0.5", linewidth=0.5)
    label = f"suction ({case.units.length})" if given.soil else f"time ({case.units.time})"
    below.set(ylabel="residual", xlabel="date" if case.time.start and not given.soil else label)
    if given.soil:
        below.set_xscale("symlog", linthresh=-band.at[0])
    chart.legend(loc="outside right upper", frameon=False, fontsize=9)
    return chart


def _field(name: str, centres: Floats, values: Floats, case: Case) -> Figure:
    chart, length = Figure(figsize=(9, 4.5), layout="constrained"), case.units.length
    label = literal(f"{name} ({length}/{case.units.time})")
    axes: Any = chart.add_subplot(projection="3d" if centres.shape[1] == 3 else None)
    if centres.shape[1] == 1:
        axes.semilogx(values, centres[:, 0], ".")
        axes.set(xlabel=label, ylabel=f"z ({length})")
        return chart
    shown = axes.scatter(
        *centres.T, c=values, norm=LogNorm(), s=min(4e4 / len(values), 90), marker="s"
    )
    axes.set(xlabel=f"x ({length})", ylabel=f"{'zy'[centres.shape[1] - 2]} ({length})")
    chart.colorbar(shown, label=label)
    return chart


def _histograms(result: FitResult) -> Figure:
    rows = -(-len(result.samples) // 3)
    chart = Figure(figsize=(10, 2.2 * rows), layout="constrained")
    for number, (name, values) in enumerate(result.samples.items(), 1):
        axes = chart.add_subplot(rows, 3, number, xlabel=literal(name), yticks=[])
        axes.hist(values, 30, color=LINE_COLOURS[0])
        axes.axvline(result.values[name], color="0.15")
    return chart
