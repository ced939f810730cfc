"""Retention and conductivity laws, each written once, in UFL."""
