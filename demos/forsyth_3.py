"""Forsyth's Problem 3: Problem 2 from a head of -100 m, which defeats Newton's method in head."""

import forsyth

import richardsx as rx

result = forsyth.solve(3, forsyth.read_flags(3))
wetted = result.field("head") > -50
rx.echo(f"The wetting front has come down to z = {result.points[wetted, 1].min():.2f} m")
