"""The cluster, its tasks, and what a task is told."""
