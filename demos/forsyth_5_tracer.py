"""Forsyth's Problem 5 with a tracer in its recharge: the plume, and when it reaches each probe."""

from pathlib import Path

import richardsx as rx

out, water = Path("output/forsyth_5_tracer"), rx.example("forsyth_5")
case = water.replace(
    title="A tracer in Forsyth's Problem 5",
    boundaries=[each.replace(concentration={"bromide": 100}) for each in water.boundaries],
    solutes={"bromide": rx.Solute(unit="mg/L", diffusion="2e-9 m2/s")},
    transport=rx.Transport(dispersivity="10 cm", transverse_dispersivity="1 cm"),
)
result = rx.simulate(case, out, progress=True)
rx.echo(result)
for name, probe in result.probes.items():
    curve = probe.concentrations["bromide"]
    arrival = (
        f"passes 10 mg/L on day {probe.time[curve > 10][0]:.1f}"
        if curve.max() > 10
        else "stays below 10 mg/L"
    )
    rx.echo(f"{name}: {arrival}, and ends at {curve[-1]:.1f}")
result.plot(out / "bromide.png", "concentration_bromide")
