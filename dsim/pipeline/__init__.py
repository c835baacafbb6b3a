"""The stages of a run, fanned out on Dask."""
