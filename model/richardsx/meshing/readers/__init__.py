"""Users' mesh files, as plain arrays."""
