"""A storm on a hollow in a hillside, in 3D: the soil fills from the foot, and rain runs off."""

from pathlib import Path

import richardsx as rx

out = Path("output/hillslope")
stream = rx.Seepage("stream", group="stream")

case = rx.Case(
    title="A hollow after 260 mm of rain in two days",
    units=rx.Units(length="m", time="day"),
    mesh=rx.MeshFile(Path(__file__).parents[1] / "meshes" / "hillslope.geo"),
    soils={"soil": rx.texture("sandy loam", k_sat="3 m/day")},
    initial=rx.Initial(
        steady=True, boundaries=[rx.Atmosphere("drizzle", group="ground", rain="2 mm/day"), stream]
    ),
    boundaries=[
        rx.Atmosphere("ground", group="ground", rain=rx.Series([0, 2], ["130 mm/day", 0])),
        stream,
    ],
    time=rx.Time(end=5, outputs=[1, 2]),
)
result = rx.simulate(case, out, progress=True)
rx.echo(result)
result.plot(out / "saturation.png", "saturation", time=2)
