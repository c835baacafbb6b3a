"""What a run stores: Zarr layout, completeness, locking and format version."""
