"""The parts of the manual that are written from the code's declarations. `make docs` runs this."""
