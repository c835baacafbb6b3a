"""The steps of a run, a file for each."""
