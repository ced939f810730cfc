"""Two years of daily weather on a layered profile under grass. The weather is made up here."""

from pathlib import Path

import numpy as np

import richardsx as rx

out = Path("output/weather_and_roots")
days = np.arange(np.datetime64("2021-01-01"), np.datetime64("2023-01-01"))
times = np.arange(len(days))
rng = np.random.default_rng(7)
rain = rng.exponential(5.5, len(days)) * (rng.random(len(days)) < 0.35)
demand = 2.1 - 1.8 * np.cos(2 * np.pi * (times + 10) / 365)

case = rx.Case(
    title="Grass on silt loam over sand",
    units=rx.Units(length="cm", time="day"),
    mesh=rx.Grid(z=rx.Axis(breaks=[-200, -60, -5, 0], cells=[70, 55, 20])),
    soils={"silt loam": rx.texture("silt loam"), "sand": rx.texture("loamy sand")},
    regions=[rx.Region("subsoil", soil="sand"), rx.Region("topsoil", soil="silt loam", z=(-60, 0))],
    initial=rx.Initial(
        steady=True,
        boundaries=[
            rx.Flux("mean", side="top", flux="1 mm/day"),
            rx.FreeDrainage("base", side="bottom"),
        ],
    ),
    boundaries=[
        rx.Atmosphere(
            "surface",
            side="top",
            rain=rx.Series(times, rain / 10),
            evaporation=rx.Series(times, 0.2 * demand / 10),
            max_ponding="5 mm",
        ),
        rx.FreeDrainage("recharge", side="bottom"),
    ],
    sinks=[rx.Roots("grass", depth=50, transpiration=rx.Series(times, 0.8 * demand / 10))],
    time=rx.Time(
        start="2021-01-01", end="2023-01-01", outputs=["2021-08-01", "2022-03-01", "2022-08-01"]
    ),
    probes=[rx.Probe("20 cm", z=-20), rx.Probe("100 cm", z=-100)],
)
result = rx.simulate(case, out, progress=True)
rx.echo(result)
result.plot(out / "profiles.png")
