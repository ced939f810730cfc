"""What derivatives cost beside a run, and how fits fare on made and on measured data.

Under mpirun each rank takes a share of the twins and of the curves.
"""

import argparse
import re
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas

import richardsx as rx
from richardsx.runtime.parallel import MPI
from richardsx.verification.field_fits import kool_fit, scharnagl_fit
from richardsx.verification.twins import twin

WORLD = MPI.COMM_WORLD
SIX = [
    rx.Parameter(f"soils.loam.{key}") for key in ("k_sat", "alpha", "n", "theta_r", "theta_s", "l")
]


def storm(mesh: rx.Grid) -> tuple[rx.Case, list[rx.Observation]]:
    """Two days of rain on part of a loam, eight of drying, and three sensors read daily."""
    level = dict.fromkeys([a for a in "xy" if getattr(mesh, a)], 20)
    rain = {"times": [0, 2], "values": [10, 0]}
    case = rx.Case(
        units=rx.Units("cm", "day"),
        mesh=mesh,
        soils={"loam": rx.texture("loam")},
        initial=rx.Initial(head=-200),
        boundaries=[
            rx.Atmosphere(
                "sky", side="top", rain=rain, evaporation=0.4, **dict.fromkeys(level, (0, 50))
            ),
            rx.FreeDrainage("base", side="bottom"),
        ],
        probes=[rx.Probe(str(z), z=z, **level) for z in (90, 70, 50)],
        time=rx.Time(end=10),
    )
    days = {"times": np.arange(1.0, 11), "values": [0.3] * 10, "quantity": "water_content"}
    return case, [rx.Observation(probe=each.name, **days) for each in case.probes]


def ratio(one: Callable[[], object], other: Callable[[], object], repeats: int) -> str:
    seconds = np.zeros((repeats, 2))
    for row in seconds:
        for at, act in enumerate((one, other)):
            started = time.perf_counter()
            act()
            row[at] = time.perf_counter() - started
    ours, plain = seconds.min(axis=0)
    return f"{ours / plain:.2f} runs ({ours:.2f} s against {plain:.2f} s)"


def cost() -> None:
    """Beside `rx.simulate` with the sensors' times as its outputs, and beside a bare run."""
    meshes = {
        "a column of 100 cells": (rx.Grid(z=(0, 100, 100)), SIX, 7),
        "a section of 10,000 boxes": (rx.Grid(x=(0, 100, 100), z=(0, 100, 100)), SIX, 2),
        "a block of 8,000 boxes": (rx.Grid(x=(0, 100, 20), y=(0, 100, 20), z=(0, 100, 20)), SIX, 2),
        "a section of 40,000 boxes": (rx.Grid(x=(0, 100, 200), z=(0, 100, 200)), None, 1),
    }
    for name, (mesh, parameters, repeats) in meshes.items():
        case, observations = storm(mesh)
        field = [rx.Parameter("soils.loam.k_sat", correlation_length=20)]
        misfit = rx.Misfit(
            rx.Fit(case=case, parameters=parameters or field, observations=observations)
        )
        whole = case.replace(time={"end": 10, "outputs": {"every": 1}})
        ours = partial(misfit.gradient, misfit.start)
        rx.echo(
            f"{'Six tangents' if parameters else 'The adjoint'} on {name}: "
            f"{ratio(ours, partial(rx.simulate, whole), repeats)}; of bare runs, "
            f"{ratio(ours, partial(misfit.residuals, misfit.start), repeats)}"
        )


def twins() -> None:
    for is_noisy in (False, True):
        rows = []
        for seed in range(flags.first_seed, flags.first_seed + flags.twins)[
            WORLD.rank :: WORLD.size
        ]:
            fit, truth = twin(seed, is_noisy)
            result = rx.fit(fit, comm=MPI.COMM_SELF)
            ends = [
                each["interval"] or [np.nan] * 2 for each in result.summary["parameters"].values()
            ]
            low, high = np.array(ends, float).T
            error = np.abs([*result.values.values()] / truth - 1).max()
            covered = np.sum((low <= truth) & (truth <= high))
            rows.append([seed, error, covered, result.summary["runs"], result.summary["seconds"]])
        seeds, errors, covered, runs, seconds = np.transpose(WORLD.allreduce(rows))
        found = f"{np.sum(errors < 0.03)} within 3%, and not {seeds[errors >= 0.03].astype(int)}"
        found = f"{covered.sum():.0f} of {3 * len(seeds)} intervals cover" if is_noisy else found
        rx.echo(
            f"{len(seeds)} twins with{'out' * (not is_noisy)} noise: {found}; median error "
            f"{np.median(errors):.2%}, {np.median(runs):.0f} runs and {np.median(seconds):.1f} s"
        )


def kool() -> None:
    rx.echo("Kool's outflow", rx.fit(kool_fit(flags.data / "kool_onestep_outflow.csv")), sep="\n")


def scharnagl() -> None:
    rx.echo("Scharnagl's series", rx.fit(scharnagl_fit(flags.data)), sep="\n")


def unsoda() -> None:
    """Van Genuchten's law on each drying curve of seven points or more."""
    rows = pandas.read_csv(flags.data / "unsoda_retention.csv").query("branch == 'drying'")
    curves = [(code, each) for code, each in rows.groupby("code") if len(each) >= 7]
    errors, refusals, started = {}, Counter[str](), time.perf_counter()
    for code, each in curves[WORLD.rank :: WORLD.size]:
        try:
            fits = rx.fit_curves(
                -each.suction_cm, each.theta, rx.Units("cm", "day"), laws=flags.law
            )
            errors[code] = fits.fits["van_genuchten"].rmse
        except rx.CaseError as error:
            refusals[error.problem] += 1
    errors = {code: each for part in WORLD.allgather(errors) for code, each in part.items()}
    rx.echo(
        f"UNSODA: {len(errors)} of {len(curves)} in {time.perf_counter() - started:.0f} s; "
        f"median RMSE {np.median([*errors.values()]):.4f}, worst {max(errors.values()):.4f}; "
        + ", ".join(f"{errors[code]:.5f} on {code}" for code in (4440, 3393, 1270))
        + f". Refused: {dict(WORLD.allreduce(refusals))}"
    )


def hydrus() -> None:
    """Each project beside the objective and the time in its FIT.OUT."""
    for folder in flags.projects:
        text = next(f for f in folder.iterdir() if f.name.upper() == "FIT.OUT").read_text("latin-1")
        sums = re.findall(r"(?m)^ +\d+ +(\d*\.\d{4}D[-+]\d\d)", text)
        seconds = re.findall(r"time \[sec\] +([\d.]+)", text)
        took = float(seconds[-1]) if seconds else np.nan
        theirs = f"HYDRUS: {sums[-1] if sums else '?'} in {took:.1f} s"
        try:
            rx.echo(f"{folder.name}: {rx.fit(folder).work}. {theirs}")
        except (rx.CaseError, rx.SimulationError) as error:
            rx.echo(f"{folder.name}: {str(error).removeprefix(str(folder))}")


PARTS = {part.__name__: part for part in (cost, twins, kool, scharnagl, unsoda, hydrus)}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", default=["cost", "twins"], help=", ".join(PARTS))
parser.add_argument("--first-seed", type=int, default=100)
parser.add_argument("--twins", type=int, default=50)
parser.add_argument(
    "--data", type=Path, help="the folder of Kool's, Scharnagl's and UNSODA's tables"
)
parser.add_argument(
    "--law", nargs="*", default=["van_genuchten"], help="for UNSODA; with none, all"
)
parser.add_argument(
    "--projects", type=Path, nargs="*", default=[], help="HYDRUS-1D's, with results"
)
flags = parser.parse_args()
for part in flags.parts:
    PARTS[part]()
