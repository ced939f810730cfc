"""Benchmarks with known answers, and harsh cases that must finish."""
