"""`dsim init --from`: from a user's files to a first study."""
