"""Many later years, each on the hours of one scenario."""
