"""Standard load profiles, laid on the study's year by local time."""
