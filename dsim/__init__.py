"""dsim."""
