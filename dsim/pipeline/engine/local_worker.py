"""Preloaded by the worker processes that dsim starts itself."""

import signal
from importlib import import_module

import dsim.common.gc_tuning  # noqa: F401

# Ctrl-C reaches the whole process group. The driver alone answers it, and stops its workers.
signal.signal(signal.SIGINT, signal.SIG_IGN)

# This takes seconds. Left to the first task, one worker would spend them before the others.
import_module("dsim.pipeline.engine.job")
