"""A run's tables against time."""

from collections.abc import Iterator, Mapping
from itertools import cycle, product

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from richardsx.parallel import Floats
from richardsx.results.plots import LINE_COLOURS, literal
from richardsx.results.result import Result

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
    styles = cycle(product(("-", "--", ":"), LINE_COLOURS))
    for (name, values), (dash, colour) in zip([*lines.items()][:MAX_LINES], styles, strict=False):
        count, style = min(len(times), len(values)), "steps-pre" if stairs else "default"
        axes.plot(
            times[:count],
            values[:count],
            dash,
            color=colour,
            label=literal(name),
            linewidth=1.3,
            drawstyle=style,
        )
    if "date" in result.history:
        axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    axes.set_xlabel(
        "date" if "date" in result.history else f"time ({result.summary['units']['time']})"
    )
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right upper", frameon=False, fontsize=9, ncols=1 + (len(lines) > 11))
    return figure


def flow_charts(result: Result) -> Iterator[Figure]:
    """Cumulative flows with the change in storage, and then their rates."""
    history, budget = result.history, result.budget
    flows = {
        name: history.get(f"{name}: inflow", history.get(name))
        for name in budget.boundaries | budget.sinks
    }
    cumulative = {name: values for name, values in flows.items() if values is not None}
    yield chart(
        result,
        f"cumulative inflow ({budget.unit})",
        cumulative | {"change in storage": history["storage"] - history["storage"][0]},
    )
    if cumulative:
        rates = {
            name: np.append(np.nan, np.diff(values) / np.diff(history["time"]))
            for name, values in cumulative.items()
        }
        yield chart(
            result, f"inflow ({budget.unit}/{result.summary['units']['time']})", rates, stairs=True
        )
    if items := {
        name: values
        for name, values in history.items()
        if ": " in name and not name.endswith(": inflow")
    }:
        yield chart(result, f"volume ({budget.unit})", items)


def probe_charts(result: Result) -> Iterator[Figure]:
    """Each quantity that the probes record."""
    rows, length = result.columns["probes"], result.summary["units"]["length"]
    for key, unit in (("water_content", "-"), ("head", length), ("air_pressure", length)):
        if result.probes and key in rows:
            yield chart(
                result,
                f"{key.replace('_', ' ')} ({unit})",
                {name: rows[key][rows["probe"] == name] for name in result.probes},
            )


def solver_charts(result: Result) -> Iterator[Figure]:
    """Step lengths, and the work done."""
    steps = result.columns["steps"]
    yield chart(
        result,
        f"step ({result.summary['units']['time']})",
        {"last step": np.where(steps["step"] > 0, steps["step"], np.nan)},
        log=True,
    )
    yield chart(
        result,
        "count (-)",
        {
            key.replace("_", " "): steps[key]
            for key in ("steps", "failed_steps", "nonlinear_iterations")
        },
    )
