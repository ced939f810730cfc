"""What a run leaves: the budget, probes, fields, the summary and pictures."""
