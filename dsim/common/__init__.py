"""What every layer uses: array types, time, random streams, settings and warnings."""
