"""The ways to turn the equations into sums over a mesh."""
