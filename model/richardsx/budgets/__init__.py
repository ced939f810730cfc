"""Where the water went: the budget, the accounts of regions, sections and probes."""
