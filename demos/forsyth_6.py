"""Forsyth's Problem 6: recharge above a water table, with a seepage face, in 3D."""

import forsyth

import richardsx as rx

result = forsyth.solve(6, forsyth.read_flags(6))
rx.echo(f"The dry soil has drawn {result.budget.boundaries['bank']:.2f} m³ in through the bank")
