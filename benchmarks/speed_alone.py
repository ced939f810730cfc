"""The rows of `speed.py` that compare richardsx with itself, or with pandas."""

import os
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from one_run import measure
from timing import Row, in_turn

import richardsx as rx
from richardsx.verification.papers import FORSYTH_SCHEME
from richardsx.verification.two_phase import FORSYTH_VENTS, vented

OUTPUTS = 500
# The seconds for adding long arrays, which waits on memory alone.
STREAM = """
import time, numpy as np
a, b = np.ones((2, 25_000_000))
started = time.perf_counter()
for _ in range(60):
    np.add(a, b, out=a)
print(time.perf_counter() - started)
"""


def _column(rain: object, **time: object) -> rx.Case:
    sky = rx.Atmosphere("sky", side="top", rain=rain, evaporation=0.1)
    return rx.Case(
        units=rx.Units("cm", "day"),
        mesh=rx.Grid(z=(0, 100, 100)),
        soils={"loam": rx.texture("loam")},
        initial=rx.Initial(head=-100),
        boundaries=[sky, rx.FreeDrainage("base", side="bottom")],
        time=time,
    )


def _summary(case: rx.Case) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        return rx.simulate(case, folder).summary


def outputs(_: Namespace) -> Iterator[Row]:
    """The steps stop at the same times for changes of the rain, too small to matter."""
    days = np.arange(OUTPUTS)
    case = _column(rx.Series(days, 1 + 1e-9 * (days % 2)), end=OUTPUTS)
    written = case.replace(time={"end": OUTPUTS, "outputs": {"every": 1}})
    runs = (lambda each=each: _summary(each)["seconds"]["solve"] for each in (written, case))
    fields, bare = in_turn(*runs, repeats=7)
    behind = f"{fields:.2f} s against {bare:.2f} s"
    yield f"{OUTPUTS} outputs over the same stops: solve time", fields / bare, "≤", 2, behind


def formulas(_: Namespace) -> Iterator[Row]:
    """A daily cycle of rain for 100 days, and its hourly table."""
    hours = np.arange(2400) / 24
    table = rx.Series(hours, 1 + np.sin(2 * np.pi * hours))
    cases = (_column(rain, end=100) for rain in (rx.Formula("1 + sin(2 * pi * t)"), table))

    def per_step(case: rx.Case) -> float:
        summary = _summary(case)
        return 1e6 * summary["seconds"]["solve"] / summary["steps"]

    formula, rows = in_turn(*(lambda case=case: per_step(case) for case in cases), repeats=7)
    behind = f"{formula:.0f} µs against {rows:.0f} µs"
    yield "a formula of t over a table, per step", formula / rows, "≤", 1.3, behind


def weather(_: Namespace) -> Iterator[Row]:
    """One of four columns into a case, in processor time."""
    dates, rng = pd.date_range("1990-01-01", "2020-01-01", freq="h"), np.random.default_rng(0)
    rain = rng.exponential(1, len(dates)) * (rng.random(len(dates)) < 0.08)
    others = {"pet": rng.uniform(0, 0.2, len(dates)), "air": rng.normal(10, 5, len(dates))}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "weather.csv"
        pd.DataFrame({"rain": rain, **others}, dates.rename("date")).round(2).to_csv(path)

        def ours() -> float:
            # Or the last reading would be used again.
            os.utime(path)
            started = time.process_time()
            _column(rx.Column(path, "rain", unit="mm/h"), start="1990-01-01", end="2020-01-01")
            return time.process_time() - started

        def theirs() -> float:
            started = time.process_time()
            pd.read_csv(path, parse_dates=["date"])
            return time.process_time() - started

        seconds, pandas = in_turn(ours, theirs)
    behind = f"{seconds:.2f} s against {pandas:.2f} s"
    yield "30 years of hourly rain, over `pandas.read_csv`", seconds / pandas, "≤", 5, behind


def ranks(_: Namespace) -> Iterator[Row]:
    """Forsyth 5 with twice the cells per axis, on the defaults."""

    def stream(count: int) -> float:
        command = [sys.executable, "-c", STREAM]
        streams = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(count)]
        return max(float(each.communicate()[0]) for each in streams)

    one, two = in_turn(
        *(lambda n=n: measure("forsyth_5", n, finer=2)["seconds"]["solve"] for n in (1, 2))
    )
    alone, both = in_turn(lambda: stream(1), lambda: stream(2))
    behind = (
        f"{one:.1f} s and {two:.1f} s; two streams move {2 * alone / both:.2f} times the memory"
    )
    yield "two ranks against one, 340,000 nodes: solve time", one / two, "≥", 1.7, behind


def air(_: Namespace) -> Iterator[Row]:
    """Forsyth's vented problems, on the defaults."""
    for name in FORSYTH_VENTS:
        cases = vented(name), rx.example(name)
        two, one = in_turn(
            *(lambda case=case: _summary(case)["seconds"]["solve"] for case in cases)
        )
        behind = f"{two:.2f} s against {one:.2f} s"
        yield f"{name} with air over without: solve time", two / one, "≤", 5, behind


def memory(_: Namespace) -> Iterator[Row]:
    """Forsyth 5 with three times the cells per axis, in the paper's steps."""
    run = measure("forsyth_5", finer=3, solver=FORSYTH_SCHEME.given())
    behind = f"{run['peak_bytes'] / 1e9:.2f} GB at {run['nodes']:,} nodes"
    yield "peak memory per node (kB)", run["peak_bytes"] / run["nodes"] / 1e3, "≤", 2, behind


PARTS = outputs, formulas, weather, ranks, air, memory
