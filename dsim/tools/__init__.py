"""Commands beside a run: select, export, compare, forecast and days."""
