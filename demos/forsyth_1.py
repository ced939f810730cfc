"""Forsyth's Problem 1: wetting a caisson of Bandelier Tuff, and its drainage as measured."""

import forsyth
import numpy as np
from matplotlib.figure import Figure

import richardsx as rx
from richardsx.verification.catalogue import expected

flags = forsyth.read_flags(1)
forsyth.solve(1, flags, "wetting")
drainage = forsyth.solve(1, flags, "drainage")

measured = [row for row in expected() if row.source.startswith("caisson measurements")]
misfit = np.array([row.found_in(drainage) - row.value for row in measured])
rx.echo(f"Against {len(measured)} measured water contents: RMS {np.sqrt(np.mean(misfit**2)):.4f}")

if drainage.is_root:
    elevation = {probe.name: probe.z for probe in rx.example("forsyth_1_drainage").probes}
    order = drainage.points[:, 0].argsort()
    figure = Figure(figsize=(6, 5.5), layout="constrained")
    axes = figure.add_subplot(xlabel="water content (-)", ylabel="z (m)")
    axes.set_title("Drainage of the caisson: computed (lines), measured (marks)")
    for day, mark in zip(drainage.times[1:], "os^D", strict=True):
        profile = drainage.field("water_content", day)[order]
        (line,) = axes.plot(profile, drainage.points[order, 0], label=f"day {day:g}")
        seen = np.array([(row.value, elevation[row.name]) for row in measured if row.time == day])
        axes.plot(*seen.T, mark, color=line.get_color())
    axes.legend(frameon=False)
    figure.savefig(flags.out / "drainage.png", dpi=130)
    print(f"Wrote {flags.out / 'drainage.png'}")
