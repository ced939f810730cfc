"""The equations, in UFL."""
