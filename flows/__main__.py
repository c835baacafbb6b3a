"""`python -m dsim_flows` is the `dsim` command."""

from .cli import main

main()
