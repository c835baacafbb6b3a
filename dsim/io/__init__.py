"""Files and services in, hourly UTC series out."""
