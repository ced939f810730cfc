import html
import json
import os
import re
import shutil

import pytest
from builders import column, grid, launch, probe

import richardsx as rx
from richardsx.verification.harsh_catchments import harsh_catchment

HOSTILE = "<script>document.title = 'ran'</script> $\\frac{ & \"more\""
BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), ""
)

# Drives the report inside a frame, and leaves its findings in its own body.
DRIVER = """<body><iframe src="report.html" onload="look(this.contentDocument)"></iframe><script>
function look(page) {
  const frames = [...page.querySelectorAll("#frames img")];
  const shown = () => frames.filter(i => !i.hidden).map(i => i.alt);
  const set = (id, value, event) => {
    page.getElementById(id).value = value;
    page.getElementById(id).dispatchEvent(new Event(event));
  };
  const found = {title: page.title, heading: page.querySelector("h1").textContent, first: shown()};
  set("time", 1, "input");
  set("field", "head", "change");
  found.then = shown();
  found.moment = page.getElementById("moment").textContent;
  found.broken = [...page.images].filter(i => !i.naturalWidth).length;
  found.fetched = page.defaultView.performance.getEntriesByType("resource").length;
  const view = page.getElementById("view"), before = view && view.toDataURL();
  view?.dispatchEvent(new KeyboardEvent("keydown", {key: "ArrowLeft"}));
  const middle = view?.getContext("2d").getImageData(450, 300, 1, 1).data;
  found.turns = view && view.toDataURL() !== before && middle[3] === 255;
  document.body.textContent = JSON.stringify(found);
}
</script>"""


def report(folder):
    done = launch("richardsx", "report", folder)
    assert (done.returncode, done.stderr) == (0, "")
    return (folder / "report.html").read_text("utf-8")


def rained_on(dimension, **changes):
    keys = {
        "title": HOSTILE,
        "mesh": grid(dimension, 10, 3),
        "boundaries": [rx.Atmosphere(HOSTILE, side="top", rain=5)],
        "time": rx.Time(end=1, outputs=[0.5]),
        "probes": [probe(f"_{HOSTILE}", dimension, 90)],
    }
    return column(**keys | changes)


def in_browser(folder):
    assert BROWSER, "install Chromium, which this test drives"
    (folder / "driver.html").write_text(DRIVER)
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--allow-file-access-from-files"]
    flags += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    flags += ["--disable-quic", f"--user-data-dir={folder / 'profile'}", "--dump-dom"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    dom = launch(BROWSER, *flags, (folder / "driver.html").as_uri()).stdout
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_in_a_browser_the_slider_works_offline_and_names_stay_text(tmp_path, dimension):
    rx.simulate(rained_on(dimension), tmp_path)
    page = report(tmp_path)
    assert in_browser(tmp_path) == {
        "title": HOSTILE,
        "heading": HOSTILE,
        "first": ["water content, t = 1 day"],
        "then": ["head, t = 0.5 day"],
        "moment": "t = 0.5 day",
        "broken": 0,
        "fetched": 0,
        "turns": dimension == 3 or None,
    }
    assert page.count("<script>") == 1
    assert ("wetting front" in page) == (dimension == 3)
    assert ("by depth and time" in page) == (dimension == 1)
    for part in (
        "cumulative inflow (cm",
        "head (cm) against",
        "step (day)",
        "k_sat = 24.96 cm/day",
        "the soils&#x27; curves",
        "PETSc",
    ):
        assert part in page


def test_a_steady_run_and_a_run_with_air_have_reports(tmp_path):
    base = [rx.Head("base", side="bottom", head=0)]
    rx.simulate(rained_on(2, boundaries=base, time={"steady": True}), tmp_path / "steady")
    assert "water content, steady state" in report(tmp_path / "steady")
    rx.simulate(rained_on(1, air={}), tmp_path / "air")
    assert "air pressure, t = 1 day" in report(tmp_path / "air")


def test_a_catchments_report_has_its_hydrograph_and_maps(tmp_path):
    case = harsh_catchment(3, 3, tmp_path).on_given_mesh()
    rx.simulate(case.replace(time={"end": 2, "outputs": [1]}), tmp_path)
    page = report(tmp_path)
    for part in (
        "discharge and rain",
        "ponded depth, t = 1 h",
        "water table depth, t = 2 h",
        "peaks at",
    ):
        assert part in page
    assert in_browser(tmp_path)["turns"]


@pytest.mark.quick
def test_a_failed_runs_report_says_why(tmp_path):
    with pytest.raises(rx.SimulationError):
        rx.simulate(rained_on(1, boundaries=[rx.Flux("in", side="top", flux=50)]), tmp_path)
    assert re.search(r'class="alert">stopped at .* the domain is full', report(tmp_path))
