"""Thinner cells where the soil and the forcing need them, laid within the user's own mesh."""
