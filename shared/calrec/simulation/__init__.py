"""Simulated measurements with a known truth, for the demo, benchmarks and tests."""
