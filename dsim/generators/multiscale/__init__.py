"""The default generator: real days, ordered by weather with memories of up to a year."""
