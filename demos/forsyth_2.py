"""Forsyth's Problem 2: a strip of recharge on dry layered soil, for 30 days."""

import forsyth

import richardsx as rx

result = forsyth.solve(2, forsyth.read_flags(2))
rx.echo(f"Water content in the lens: {result.probes['f'].water_content[-1]:.4f}")
