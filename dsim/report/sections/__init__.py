"""The sections of the report. Each shows only what the study contains."""
