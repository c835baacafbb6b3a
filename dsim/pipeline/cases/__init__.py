"""A study's cases: planning each, working it out, and setting it beside the study."""
