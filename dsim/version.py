"""The release number, alone so that reading it imports nothing."""

VERSION = "0.4.0"
