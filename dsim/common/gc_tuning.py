"""Quieten Python's garbage collector in a process that is dsim's own. Importing this does it.

The libraries make millions of objects that live for good, and walking them again and again took
a fifth of a short run. Arrays hold no cycles, so they are freed at once all the same.
"""

import atexit
import gc

gc.set_threshold(200_000, 20, 20)
atexit.register(gc.freeze)  # Or the interpreter would walk them all once more as it ends.
