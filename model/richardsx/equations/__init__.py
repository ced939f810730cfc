"""The weak form, its two assemblers, and boundaries as terms."""
