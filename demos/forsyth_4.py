"""Forsyth's Problem 4: a day of heavy infiltration perches a water table on clay."""

import forsyth

import richardsx as rx

result = forsyth.solve(4, forsyth.read_flags(4))
elevation = result.points[result.field("head") >= 0, 1]
rx.echo(f"The perched water lies between z = {elevation.min():.2f} and {elevation.max():.2f} m")
