"""The `richardsx` command, and the parts of it that are no run."""
