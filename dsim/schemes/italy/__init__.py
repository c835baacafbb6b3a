"""Italian energy communities (CACER, DM 414/2023)."""
