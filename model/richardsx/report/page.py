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

from richardsx.pictures.plots import SIZES, Painter, thinned
from richardsx.report import charts
from richardsx.results.markdown import html_table
from richardsx.results.result import Result
from richardsx.runtime.parallel import Floats
from richardsx.storage.store import replace_file

# More output times than this are thinned, to keep the page at a few megabytes.
MAX_FRAMES = 16
# A longer account starts folded away.
MAX_OPEN_ROWS = 12
SHOWN = ("water_content", "head", "air_pressure")
FRONT = "wetting front"


_PAGE = """\
<!doctype html>
<html lang="en"><head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:;
 style-src 'unsafe-inline'; script-src 'sha256-{digest}'">
<meta name="viewport" content="width=device-width">
<title>{title}</title>
<style>{style}</style>
</head><body>
<h1>{title}</h1>
{body}
<script>{script}</script>
</body></html>
"""
_CONTROLS = """\
<p class="controls">
<select id="field" aria-label="field">{options}</select>
<input id="time" aria-label="time" type="range" min="0" max="{last}" value="{last}">
<output id="moment"></output>
</p>"""


def write_report(result: Result, path: Path) -> None:
    """Write the page."""
    write_page(result.summary["title"] or "richardsx run", _sections(result), path)


def write_page(title: str, sections: Iterable[str], path: Path) -> None:
    """Any page in the report's style. Its sections are HTML."""
    script = Path(__file__).with_suffix(".js").read_text("utf-8")
    page = _PAGE.format(
        title=escape(title),
        style=Path(__file__).with_suffix(".css").read_text("utf-8"),
        body="\n".join(sections),
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    replace_file(path, page)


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
        rows = result.account_rows()
        table = html_table(["region or section", "", result.budget.unit], rows)
        state = " open" if len(rows) <= MAX_OPEN_ROWS else ""
        yield f"<details{state}><summary>Regions and sections</summary>{table}</details>"
    yield from _images(charts.flow_charts(result) if timed else ())

    if len(result.times):
        yield "<h2>Fields</h2>"
        yield from _frames(result)
    if result.probes:
        yield "<h2>Probes</h2>"
        ends = {name: each.at(np.inf) for name, each in result.probes.items()}
        rows = [[name, f"{head:.6g}", f"{water:.4f}"] for name, (head, water) in ends.items()]
        header = ["at the end", f"head ({summary['units']['length']})", "water content"]
        yield html_table(header, rows)
        yield from _images(charts.probe_charts(result) if timed else ())
    if timed:
        yield "<h2>Solver</h2>"
        yield from _images(charts.solver_charts(result))

    yield "<h2>Inputs and versions</h2>"
    inputs = result.folder and result.folder / "inputs.json"
    if inputs and inputs.is_file():
        yield html_table(["key", "value"], [*_flattened("", json.loads(inputs.read_text("utf-8")))])
    yield html_table(["library", "version"], [*summary["versions"].items()])


def image(figure: Figure, alt: str, **data: object) -> str:
    """A picture within a page."""
    figure.savefig(png := io.BytesIO(), format="png", dpi=100)
    more = "".join(f' data-{key}="{escape(str(value))}"' for key, value in data.items())
    content = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{escape(alt)}"{more} src="data:image/png;base64,{content}">'


def _images(figures: Iterable[Figure]) -> Iterator[str]:
    return (image(figure, f"{figure.axes[0].get_ylabel()} against time") for figure in figures)


def _frames(result: Result) -> Iterator[str]:
    painter, times = Painter(result), thinned(result.times, MAX_FRAMES)
    names: list[str] = [name for name in SHOWN if name in result.names]
    if len(times) > 1 and painter.dimension == 3:
        names.append(FRONT)
    options = "".join(f"<option>{name.replace('_', ' ')}</option>" for name in names)
    yield _CONTROLS.format(options=options, last=len(times) - 1)
    yield '<div id="frames">'
    for name in names:
        shown = name.replace("_", " ")
        for index, figure in enumerate(_figures(painter, name, times)):
            moment = painter.moment(times[index])
            yield image(figure, f"{shown}, {moment}", field=shown, time=index, moment=moment)
    yield "</div>"


def _figures(painter: Painter, name: str, times: Floats) -> Iterator[Figure]:
    """One picture for each time, all on one scale."""
    values = [] if name == FRONT else [painter.at(time).values(name, time) for time in times]
    size = (7, 5.5) if name == FRONT else SIZES[painter.dimension]
    for time in times:
        figure = Figure(figsize=size, layout="constrained")
        if name == FRONT:
            painter.front(figure, time)
        else:
            painter.draw(figure, name, time, (min(map(np.min, values)), max(map(np.max, values))))
        yield figure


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
