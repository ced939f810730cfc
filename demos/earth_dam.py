"""An earth dam with a silt core: steady seepage, and then a drawdown of the reservoir."""

from pathlib import Path

import richardsx as rx

out = Path("output/earth_dam")
upstream, downstream = [(0, 0), (25, 10)], [(31, 10), (51, 0)]

case = rx.Case(
    title="An earth dam, ten days after its reservoir began to fall from 8.5 m to 3.5 m",
    units=rx.Units(length="m", time="day"),
    mesh=rx.Polygons(size=0.4),
    soils={"fill": rx.texture("sandy loam"), "core": rx.texture("silt")},
    regions=[
        rx.Region("upstream shell", soil="fill", polygon=[(0, 0), (24, 0), (27, 10), (25, 10)]),
        rx.Region("core", soil="core", polygon=[(24, 0), (32, 0), (29, 10), (27, 10)], size=0.25),
        rx.Region("downstream shell", soil="fill", polygon=[(32, 0), (51, 0), (31, 10), (29, 10)]),
    ],
    initial=rx.Initial(steady=True),
    boundaries=[
        rx.Seepage("reservoir", line=upstream, water_level=rx.Formula("maximum(8.5 - t, 3.5)")),
        rx.Seepage("toe", line=downstream),
    ],
    sections=[rx.Section("centre line", x=28)],
    time=rx.Time(end=10, outputs=[5]),
)
full = rx.simulate(
    case.replace(
        boundaries=[case.boundaries[0].replace(water_level=8.5), case.boundaries[1]],
        time=rx.Time(steady=True),
    )
)
rx.echo(
    f"With a full reservoir, {full.summary['sections']['centre line']:.4f} m²/day seeps through"
)

result = rx.simulate(case, out, progress=True)
rx.echo(result.account, result, sep="\n\n")
result.plot(out / "head.png", "head")
result.plot(out / "pore_pressure.png", "pore_pressure")
