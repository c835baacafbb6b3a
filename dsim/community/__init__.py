"""Shared energy, national schemes, sharing coefficients and finance."""
