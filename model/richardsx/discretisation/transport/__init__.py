"""Flux-corrected transport on the links along which the water moved."""
