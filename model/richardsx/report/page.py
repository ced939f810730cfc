"""`report.html`. Pictures are embedded, and every piece of a user's text is escaped."""

import base64
import hashlib
import io
import json
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from richardsx.report import charts
from richardsx.results.markdown import html_table
from richardsx.results.plots import SIZES, Painter
from richardsx.results.result import Result
from richardsx.results.store import replace_file

# More output times than this are thinned, to keep the page at a few megabytes.
MAX_FRAMES = 16
FRONT = "wetting front"


def write_report(result: Result, path: Path) -> None:
    """Write the page."""
    style, script = (
        Path(__file__).with_suffix(suffix).read_text("utf-8") for suffix in (".css", ".js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    title = escape(result.summary["title"] or "richardsx run")
    head = f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{policy}">'
    head += f'<meta name="viewport" content="width=device-width"><title>{title}</title><style>{style}</style>'
    body = "\n".join([f"<h1>{title}</h1>", *_sections(result)])
    replace_file(
        path,
        f'<!doctype html>\n<html lang="en"><head>{head}</head>\n<body>{body}<script>{script}</script></body></html>\n',
    )


def _sections(result: Result) -> Iterator[str]:
    summary = result.summary
    timed = len(result.history["time"]) > 1
    if summary["status"] != "finished":
        yield f'<p class="alert">{escape(summary.get("message", "This run has not finished."))}</p>'
    yield from (f"<p>{escape(line)}</p>" for line in (*summary["notes"], result.work))

    yield "<h2>Water budget</h2>"
    for budget in filter(None, (result.budget, result.air_budget)):
        yield html_table([f"{budget.of}, inflow positive", budget.unit], budget.rows())
    if len(summary["regions"]) > 1 or summary["sections"]:
        yield html_table(["region or section", "", result.budget.unit], result.account_rows())
    yield from _images(charts.flow_charts(result) if timed else ())

    yield "<h2>Fields</h2>"
    yield from _frames(result)
    if result.probes:
        yield "<h2>Probes</h2>"
        rows = [
            [name, f"{each.head[-1]:.6g}", f"{each.water_content[-1]:.4f}"]
            for name, each in result.probes.items()
        ]
        yield html_table(
            ["at the end", f"head ({summary['units']['length']})", "water content"], rows
        )
        yield from _images(charts.probe_charts(result) if timed else ())
    if timed:
        yield "<h2>Solver</h2>"
        yield from _images(charts.solver_charts(result))

    yield "<h2>Inputs and versions</h2>"
    inputs = result.folder and result.folder / "inputs.json"
    if inputs and inputs.is_file():
        yield html_table(["key", "value"], [*_flattened("", json.loads(inputs.read_text("utf-8")))])
    yield html_table(["library", "version"], [*summary["versions"].items()])


def _image(figure: Figure, alt: str, **data: object) -> str:
    figure.savefig(png := io.BytesIO(), format="png", dpi=100)
    more = "".join(f' data-{key}="{escape(str(value))}"' for key, value in data.items())
    return f'<img alt="{escape(alt)}"{more} src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'


def _images(figures: Iterable[Figure]) -> Iterator[str]:
    return (_image(figure, f"{figure.axes[0].get_ylabel()} against time") for figure in figures)


def _frames(result: Result) -> Iterator[str]:
    count = len(result.times)
    times = result.times[
        np.unique(np.linspace(0, count - 1, min(count, MAX_FRAMES)).round().astype(int))
    ]
    painter = Painter(result) if count else None
    names = [
        name for name in ("water_content", "head", "air_pressure") if count and name in result.names
    ]
    names += [FRONT] * (count > 1 and result.points.shape[1] == 3)
    options = "".join(f"<option>{name.replace('_', ' ')}</option>" for name in names)
    yield (
        f'<p class="controls"><select id="field" aria-label="field">{options}</select>'
        f'<input id="time" aria-label="time" type="range" min="0" max="{len(times) - 1}" value="{len(times) - 1}">'
        '<output id="moment"></output></p><div id="frames">'
    )
    for name in names if painter else ():
        ranges = [] if name == FRONT else [painter.values(name, time) for time in times]
        for index, time in enumerate(times):
            figure = Figure(
                figsize=(7, 5.5) if name == FRONT else SIZES[painter.dimension],
                layout="constrained",
            )
            if name == FRONT:
                painter.front(figure, time)
            else:
                painter.draw(figure, name, time, (np.min(ranges), np.max(ranges)))
            shown, moment = name.replace("_", " "), painter.moment(time)
            yield _image(figure, f"{shown}, {moment}", field=shown, time=index, moment=moment)
    yield "</div>"


def _flattened(key: str, value: Any) -> Iterator[tuple[str, str]]:
    """A row for each table, down to those that hold no further tables."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        for number, each in enumerate(value, 1):
            yield f"{key}[{number}]", _inline(each)
    elif isinstance(value, dict) and key in ("", "soils"):
        for name, each in value.items():
            yield from _flattened(f"{key}.{name}".lstrip("."), each)
    elif value:
        yield key, _inline(value)


def _inline(value: Any) -> str:
    if not isinstance(value, dict):
        return str(value)
    shown = {
        key: f"{{{_inline(each)}}}" if isinstance(each, dict) else each
        for key, each in value.items()
        if each not in ({}, [])
    }
    return ", ".join(
        str(each) if key == "kind" else f"{key} = {each}" for key, each in shown.items()
    )
