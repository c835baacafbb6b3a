"""Weather to power, and where the sun is."""
