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

from richardsx.pictures.columns import draw_depth_and_time, draw_profiles
from richardsx.pictures.painter import Painter
from richardsx.pictures.plots import Easel
from richardsx.pictures.solids import IN_PLAN
from richardsx.pictures.style import thinned
from richardsx.report import charts
from richardsx.report.inputs import Inputs
from richardsx.report.view import View
from richardsx.results.markdown import html_table
from richardsx.results.result import Result
from richardsx.storage.store import replace_file

# More output times than this are thinned, to keep the page at a few megabytes.
MAX_FRAMES = 16
# A longer account starts folded away.
MAX_OPEN_ROWS = 12
SHOWN = ("water_content", "head", "air_pressure")
SHOWN_IN_SECTIONS = ("pore_pressure", "hydraulic_gradient")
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
_VIEW = """\
<p>Drag to turn it, or use the arrow keys, + and -.</p>
<canvas id="view" width="1000" height="600" tabindex="0" aria-label="a view that turns"
 data-solid='{solid}'></canvas>"""


def write_report(result: Result, path: Path) -> None:
    """Write the page."""
    write_page(result.summary["title"] or "richardsx run", _sections(result), path)


def write_page(title: str, sections: Iterable[str], path: Path) -> None:
    """Any page in the report's style. Its sections are HTML."""
    script = "".join(
        Path(__file__).with_name(f"{name}.js").read_text("utf-8") for name in ("page", "view")
    )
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
    yield from (
        f"<p>{escape(line)}</p>" for line in (*summary["notes"], *result.findings, result.work)
    )
    if timed and result.hydrographs:
        yield "<h2>Hydrograph</h2>"
        yield image(charts.hydrograph_chart(result), "discharge and rain against time")

    yield "<h2>Water budget</h2>"
    for budget in filter(None, (result.budget, result.air_budget)):
        yield html_table([f"{budget.of}, inflow positive", budget.unit], budget.rows())
    if len(summary["regions"]) > 1 or summary["sections"]:
        rows = result.account_rows()
        table = html_table(["region or section", "", result.budget.unit], rows)
        state = " open" if len(rows) <= MAX_OPEN_ROWS else ""
        yield f"<details{state}><summary>Regions and sections</summary>{table}</details>"
    yield from _images(charts.flow_charts(result) if timed else ())

    for name, budget in result.solutes.items():
        yield f"<h2>{escape(name)}</h2>"
        yield html_table(["inflow positive", budget.unit], budget.rows())
        yield from _images(charts.solute_charts(result, name) if timed else ())

    if len(result.times):
        yield "<h2>Fields</h2>"
        yield from _fields(result)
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
        given = Inputs(json.loads(inputs.read_text("utf-8")), result.budget.unit)
        if curves := given.curves():
            yield image(curves, "the soils' curves")
        yield html_table(["key", "value"], [*given.rows()])
    yield html_table(["library", "version"], [*summary["versions"].items()])


def image(figure: Figure, alt: str, **data: object) -> str:
    """A picture within a page."""
    figure.savefig(png := io.BytesIO(), format="png", dpi=100)
    more = "".join(f' data-{key}="{escape(str(value))}"' for key, value in data.items())
    content = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{escape(alt)}"{more} src="data:image/png;base64,{content}">'


def _images(figures: Iterable[Figure]) -> Iterator[str]:
    return (image(figure, f"{figure.axes[0].get_ylabel()} against time") for figure in figures)


def _fields(result: Result) -> Iterator[str]:
    easel = Easel(result)
    painter, times = easel.painter, thinned(result.times, MAX_FRAMES)
    if painter.dimension == 1:
        yield from _column(painter)
    kinds = SHOWN + SHOWN_IN_SECTIONS * (painter.dimension == 2) + IN_PLAN * painter.is_terrain
    kinds += tuple(name for name in result.all_names if "concentration_" in name)
    scales = {name: painter.scale(name, times) for name in kinds if name in result.all_names}
    if "ponded_depth" in scales and not scales["ponded_depth"].clear:
        del scales["ponded_depth"]
    view = View(easel) if painter.dimension == 3 else None
    has_front = view and len(times) > 1 and not painter.is_terrain
    names = [*(name.replace("_", " ") for name in scales), *[FRONT] * bool(has_front)]
    yield _CONTROLS.format(
        options="".join(f"<option>{name}</option>" for name in names), last=len(times) - 1
    )
    yield '<div id="frames">'
    for index, time in enumerate(times):
        moment = painter.moment(time)
        for (name, scale), shown in zip(scales.items(), names, strict=False):
            figure = easel.figure(name, time, scale)
            yield image(figure, f"{shown}, {moment}", field=shown, time=index, moment=moment)
            if view:
                view.add_field(f"{shown} {index}", name, time, scale)
        if view and has_front:
            view.add_front(f"{FRONT} {index}", time)
    yield "</div>"
    if view:
        yield _VIEW.format(solid=escape(view.as_json(), quote=False).replace("'", "&#39;"))


def _column(painter: Painter) -> Iterator[str]:
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    draw_profiles(painter, figure, ["water_content", "head"], None)
    yield image(figure, "profiles of water content and head")
    if len(painter.fields.times) > 2:
        figure = Figure(figsize=(10, 3.8), layout="constrained")
        draw_depth_and_time(painter, figure, "water_content")
        yield image(figure, "water content by depth and time")
    for name in (each for each in painter.fields.names if each.startswith("concentration_")):
        figure = Figure(figsize=(10, 4.2), layout="constrained")
        parts: Any = [figure]
        if len(painter.fields.times) > 2:
            parts = figure.subfigures(1, 2, width_ratios=[2, 3])
            draw_depth_and_time(painter, parts[1], name)
        draw_profiles(painter, parts[0], [name], None)
        yield image(figure, name.replace("_", " "))
