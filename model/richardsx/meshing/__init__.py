"""Grids and mesh files, each into one tagged, distributed DOLFINx mesh."""
