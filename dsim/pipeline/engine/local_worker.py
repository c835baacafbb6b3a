"""Preloaded by the worker processes that dsim starts itself."""

import signal

import dsim.gc_tuning  # noqa: F401

# Ctrl-C reaches the whole process group. The driver alone answers it, and stops its workers.
signal.signal(signal.SIGINT, signal.SIG_IGN)
