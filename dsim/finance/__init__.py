"""Lifetimes and options: what the settled years are worth."""
