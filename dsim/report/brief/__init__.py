"""brief.html: one or two printed pages for whoever pays, in their language."""
