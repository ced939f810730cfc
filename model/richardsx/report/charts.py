"""A run's tables against time."""

from collections.abc import Iterator, Mapping
from itertools import cycle

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from richardsx.inputs.units import VELOCITY, size_in
from richardsx.pictures.style import LINE_COLOURS, literal
from richardsx.results.result import Result
from richardsx.runtime.parallel import Floats

# More lines than this have no room in a legend.
MAX_LINES = 21


def chart(
    result: Result,
    label: str,
    lines: Mapping[str, Floats],
    *,
    stairs: bool = False,
    log: bool = False,
) -> Figure:
    """Lines that go with the rows of the budget, told apart by dash as well as by colour."""
    figure = Figure(figsize=(10, 3.1), layout="constrained")
    axes = figure.add_subplot(ylabel=label, yscale="log" if log else "linear")
    times = result.history.get("date", result.history["time"])
    # Neighbours differ in dash, so that a line does not hide one that it equals.
    styles = zip(cycle(("-", "--", "-.")), cycle(LINE_COLOURS))
    for (name, values), (dash, colour) in zip([*lines.items()][:MAX_LINES], styles, strict=False):
        # A run that is still going may have written one table and not yet the next.
        count = min(len(times), len(values))
        (line,) = axes.plot(times[:count], values[:count], dash, color=colour, label=literal(name))
        line.set(linewidth=1.3, drawstyle="steps-pre" if stairs else "default")
    axes.set_xlabel(f"time ({result.summary['units']['time']})")
    if "date" in result.history:
        axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
        axes.set_xlabel("date")
    if not log and np.ptp(axes.get_ylim()) < 1e-6 * np.abs(axes.get_ylim()).max():
        # A constant's round-off is not worth an axis.
        axes.axhline(0, color="0.5", linewidth=0.5)
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right upper", frameon=False, fontsize=9, ncols=1 + (len(lines) > 11))
    return figure


def flow_charts(result: Result) -> Iterator[Figure]:
    """Cumulative flows with the change in storage, their rates, and their parts."""
    history, budget = result.history, result.budget
    columns = {
        name: f"{name}: inflow" if f"{name}: inflow" in history else name
        for name in budget.boundaries | budget.sinks
    }
    flows = {name: history[column] for name, column in columns.items()}
    stored = {"change in storage": history["storage"] - history["storage"][0]}
    yield chart(result, f"cumulative inflow ({budget.unit})", flows | stored)
    if flows:
        spans, per = np.diff(history["time"]), result.summary["units"]["time"]
        rates = {name: np.append(np.nan, np.diff(flow) / spans) for name, flow in flows.items()}
        yield chart(result, f"inflow ({budget.unit}/{per})", rates, stairs=True)
    others = [*columns.values(), *(f"{name}: discharge" for name in result.hydrographs)]
    others += [
        c for s in result.solutes for c in history if c.startswith(f"{s}: ") or f": {s}" in c
    ]
    if parts := [
        name for name in history if ": " in name and name not in others and history[name].any()
    ]:
        yield chart(result, f"volume ({budget.unit})", {name: history[name] for name in parts})


def hydrograph_chart(result: Result) -> Figure:
    """The outlets' discharges, under the rain on all the ground that flows."""
    history, summary, units = result.history, result.summary, result.summary["units"]
    figure = chart(result, f"discharge ({result.budget.unit}/{units['time']})", result.hydrographs)
    flows, rows = figure.axes[0], figure.add_gridspec(2, height_ratios=[1, 2.6])
    flows.set_subplotspec(rows[1])
    flows.set_ylim(bottom=0)
    figure.set_figheight(4.6)
    skies = [name for name, parts in summary["details"].items() if "overland_outflow" in parts]
    fallen = (
        np.sum([history[f"{name}: rain"] for name in skies], axis=0) / summary["overland"]["area"]
    )
    in_mm_per_hour = 3.6e6 * size_in(VELOCITY, units["length"], units["time"])
    rain = in_mm_per_hour * np.diff(fallen) / np.diff(history["time"])
    axes = figure.add_subplot(rows[0], sharex=flows, ylabel="rain (mm/h)")
    axes.fill_between(
        history.get("date", history["time"]), np.append(0, rain), step="pre", color="#56B4E9"
    )
    axes.set_ylim(1.1 * rain.max() or 1, 0)
    axes.tick_params(labelbottom=False)
    axes.grid(alpha=0.25)
    return figure


def probe_charts(result: Result) -> Iterator[Figure]:
    """Each quantity that the probes record."""
    rows, length = result.columns["probes"], result.summary["units"]["length"]
    for key, unit in (("water_content", "-"), ("head", length), ("air_pressure", length)):
        if key in rows:
            lines = {name: rows[key][rows["probe"] == name] for name in result.probes}
            yield chart(result, f"{key.replace('_', ' ')} ({unit})", lines)


def solute_charts(result: Result, name: str) -> Iterator[Figure]:
    """Its breakthrough curves at the probes and in the outflows, and its budget."""
    history, budget, own = result.history, result.solutes[name], result.summary["solutes"][name]
    terms = own["boundaries"] | own["sinks"]
    curves = {key: probe.concentrations[name] for key, probe in result.probes.items()}
    for key in terms:
        if np.nansum(leaving := history.get(f"{key}: {name} concentration", np.zeros(0))):
            curves[f"leaving by {key}"] = leaving
    if curves:
        yield chart(result, literal(f"{name} ({own['unit'] or '-'})"), curves)
    amounts = {key: history[f"{key}: {name}"] for key in terms}
    amounts |= {
        f"({k.replace('_', ' ')})": history[f"{name}: {k}"]
        for k, v in own["reactions"].items()
        if v
    }
    storage = history[f"{name}: storage"]
    yield chart(
        result,
        literal(f"{name} ({budget.unit})"),
        amounts | {"change in storage": storage - storage[0]},
    )


def solver_charts(result: Result) -> Iterator[Figure]:
    """Step lengths, and the work done."""
    steps, unit = result.columns["steps"], result.summary["units"]["time"]
    lengths = np.where(steps["step"] > 0, steps["step"], np.nan)
    yield chart(result, f"step ({unit})", {"last step": lengths}, log=True)
    counts = ("steps", "failed_steps", "nonlinear_iterations")
    yield chart(result, "count (-)", {key.replace("_", " "): steps[key] for key in counts})
