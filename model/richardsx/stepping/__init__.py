"""Time schemes, the control of steps, and SNES with its linear solvers."""
