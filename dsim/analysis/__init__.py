"""Distributions, validation, typical-year benchmarks and scenario reduction."""
