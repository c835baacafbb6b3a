"""From columns to checked hourly series: solar output, loads and prices."""
