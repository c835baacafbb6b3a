import os
import shutil
from pathlib import Path

import pytest

from tests.support import ROOT


def program(name):
    """From where `make test-services` installs it, or else from the system."""
    places = [str(ROOT / ".venv/services/bin"), os.environ["PATH"], "/usr/sbin"]
    if not (found := shutil.which(name, path=os.pathsep.join(places))):
        pytest.skip(f"needs {name}, which `make test-services` installs where it can")
    return Path(found)
