"""De Bettin 2025, section 3: an hourly chain of CDF values."""
