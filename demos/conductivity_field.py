"""Recovering a section's conductivity, cell by cell, from tensiometers that watch a storm pass."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import richardsx as rx

OUT = Path("output/conductivity_field")
CELLS, NOISE = (40, 20), 0.5
TIMES = np.arange(0.25, 3.01, 0.25)

sensors = [rx.Probe(f"{x}, {z}", x=x, z=z) for x in range(20, 200, 20) for z in range(15, 100, 18)]
guess = rx.Case(
    title="A storm on an uneven sandy loam",
    units=rx.Units("cm", "day"),
    mesh=rx.Grid(x=(0, 200, CELLS[0]), z=(0, 100, CELLS[1]), auto_refine=False),
    soils={"soil": rx.texture("sandy loam")},
    initial=rx.Initial(head=-60),
    boundaries=[
        rx.Atmosphere("sky", side="top", rain={"times": [0, 2], "values": [20, 0]}),
        rx.FreeDrainage("base", side="bottom"),
    ],
    probes=sensors,
    time=rx.Time(end=3, outputs=TIMES),
)

# The ground that is to be found: a tight lens and an open one. Its readings get some noise.
x, z = (np.indices(CELLS).reshape(2, -1) + 0.5) * 5
tight = np.exp(-(((x - 65) / 35) ** 2) - ((z - 60) / 16) ** 2)
loose = np.exp(-(((x - 145) / 25) ** 2) - ((z - 40) / 22) ** 2)
truth = 106.1 * 10 ** (0.6 * loose - 0.8 * tight)
ground = rx.simulate(guess.replace(soils={"soil": rx.texture("sandy loam", k_sat=truth)}))
rng = np.random.default_rng(0)
observations = [
    rx.Observation(
        probe=name,
        quantity="head",
        times=TIMES,
        values=np.interp(TIMES, record.time, record.head) + rng.normal(0, NOISE, len(TIMES)),
        deviation=NOISE,
    )
    for name, record in ground.probes.items()
]

field = rx.Parameter("soils.soil.k_sat", correlation_length=30)
result = rx.fit(rx.Fit(case=guess, parameters=[field], observations=observations, max_runs=40), OUT)
_, found = result.fields["soils.soil.k_sat"]
rx.echo(result.work)
rx.echo(f"ln k_sat correlates with the truth by {np.corrcoef(np.log([truth, found]))[0, 1]:.2f}.")

figure = Figure(figsize=(12, 3.4), layout="constrained")
panels = zip(figure.subplots(1, 2, sharey=True), (truth, found), ("true", "fitted"), strict=True)
for axes, values, title in panels:
    picture = values.reshape(CELLS).T
    shown = axes.imshow(
        picture, norm="log", vmin=15, vmax=450, origin="lower", extent=(0, 200, 0, 100)
    )
    axes.plot([each.x for each in sensors], [each.z for each in sensors], "w.", markersize=4)
    axes.set(title=title, xlabel="x (cm)")
figure.axes[0].set_ylabel("z (cm)")
figure.colorbar(shown, ax=figure.axes, label="k_sat (cm/day)")
if ground.is_root:
    figure.savefig(OUT / "field.png", dpi=90)
rx.echo(f"Wrote field.png and fit.html to {OUT}")
