"""Meshes that follow the ground: a plan from the user's data, and layers under it."""
