"""Scenario generators, behind the protocol in `base`."""
