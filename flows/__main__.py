"""`python -m dsim_flows` is the `dsim` command."""

from dsim_flows.cli import main

main()
