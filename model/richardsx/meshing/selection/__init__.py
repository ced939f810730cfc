"""From a boundary or sink to its nodes."""
