"""From a study's files to checked hours, and the few facts that a plan needs."""
