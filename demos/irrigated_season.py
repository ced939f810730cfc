"""Maize under sprinklers that start by depletion, from a station's raw weather."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas
from matplotlib.figure import Figure
from mpi4py import MPI

import richardsx as rx

out = Path("output/irrigated_season")
out.mkdir(parents=True, exist_ok=True)

# A made-up summer on a dry plain, as its station would log it.
rng, days = np.random.default_rng(4), pandas.date_range("2024-04-20", "2024-10-10")
summer = np.cos(2 * np.pi * (days.day_of_year - 195) / 365)
wet = rng.random(len(days)) < 0.16
warmth = 11 + 13 * summer + rng.normal(0, 2, len(days))
log = {
    "date": days,
    "Tmax (°C)": warmth + 8 - 4 * wet,
    "Tmin (°C)": warmth - 8 + 2 * wet,
    "RH (%)": rng.normal(48 + 30 * wet, 6),
    "Rs (W/m2)": (190 + 125 * summer) * (1 - 0.5 * wet) * rng.uniform(0.85, 1, len(days)),
    "wind (km/h)": rng.gamma(6, 2, len(days)),
    "rain (mm)": wet * rng.exponential(8, len(days)),
}
if MPI.COMM_WORLD.rank == 0:
    pandas.DataFrame(log).to_csv(out / "station.csv", index=False, float_format="%.1f")
MPI.COMM_WORLD.barrier()

reference = rx.Station(
    out / "station.csv",
    latitude=40.5,
    elevation="1100 m",
    max_temperature="Tmax (°C)",
    min_temperature="Tmin (°C)",
    humidity="RH (%)",
    radiation="Rs (W/m2)",
    wind="wind (km/h)",
    wind_height="3 m",
)
leaves = rx.Series([0, 20, 45, 85, 130, 160], [0, 0, 0.8, 4.5, 4, 0], interpolation="linear")
case = rx.Case(
    title="Irrigated maize on sandy loam",
    units=rx.Units(length="cm", time="day"),
    mesh=rx.Grid(z=rx.Axis([-200, -20, -2, 0], [60, 18, 10])),
    soils={"soil": rx.texture("sandy loam", hysteresis="parker_lenhard")},
    initial=rx.Initial(head=-100, branch="drying"),
    boundaries=[
        rx.Atmosphere(
            "field",
            side="top",
            rain=rx.Column(out / "station.csv", "rain (mm)"),
            evaporation=reference,
            crop=rx.Crop(leaf_area=leaves, coefficient=1.15, interception="0.25 mm"),
        ),
        rx.Irrigation(
            "pivot",
            side="top",
            rate="3 mm/h",
            trigger=rx.Trigger(
                depletion=0.45,
                field_capacity=-100,
                after=date(2024, 6, 1),
                before=date(2024, 9, 10),
            ),
        ),
        rx.FreeDrainage("base", side="bottom"),
    ],
    sinks=[
        rx.Roots(
            "maize",
            depth=110,
            growth=rx.Growth(
                sowing=date(2024, 5, 1),
                half_grown=date(2024, 6, 10),
                harvest=date(2024, 9, 27),
                first_depth=5,
            ),
            compensation=0.6,
        )
    ],
    probes=[rx.Probe(f"{depth} cm", depth=depth) for depth in (15, 45, 90)],
    time=rx.Time(start=date(2024, 4, 20), end=date(2024, 10, 10), outputs={"every": 2}),
)
result = rx.simulate(case, out, progress=True)
rx.echo(result)
rx.echo(f"The pivot ran {len(result.summary['irrigation']['pivot'])} times.")

if MPI.COMM_WORLD.rank == 0:
    figure, history = Figure(figsize=(9, 5.5), layout="constrained"), result.history
    above, below = figure.subplots(2, sharex=True)
    flows = {"rain": history["field: precipitation"], "irrigation": history["pivot"]}
    flows |= {"transpiration": -history["maize"], "evaporation": history["field: evaporation"]}
    for label, total in (flows | {"drainage": -history["base"]}).items():
        above.plot(history["time"], 10 * total, label=label)
    for name, probe in result.probes.items():
        below.plot(probe.time, probe.water_content, label=name)
    above.set(ylabel="total (mm)", title=case.title)
    below.set(xlabel="days since 20 April", ylabel="water content (-)")
    for axes in (above, below):
        axes.legend(frameon=False, loc="upper left")
    figure.savefig(out / "season.png", dpi=90)
