"""Numbers as people read them, on the page and in the terminal."""

import math


def cell(value: object) -> str:
    """Four significant figures, or whole with thousands marks; empty for NaN."""
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
