"""Fitting the values of cases to measurements."""
