"""SNES, its linear solvers, and the control of steps."""
