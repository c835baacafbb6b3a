"""All that follows from a study and its files before a run starts."""
