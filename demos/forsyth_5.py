"""Forsyth's Problem 5: 30 days of recharge on very dry layered soil, in 3D."""

import forsyth

import richardsx as rx

result = forsyth.solve(5, forsyth.read_flags(5))

gained = result.volumes * (result.field("water_content") - result.field("water_content", 0))
x, y, z = gained @ result.points / gained.sum()
rx.echo(f"The plume holds {gained.sum():.4f} m³, centred at ({x:.2f}, {y:.2f}, {z:.2f}) m")
