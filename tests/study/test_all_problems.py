import pytest

import dsim
from dsim import InputError


def test_loading_lists_the_faults_of_keys(small_data):
    with pytest.raises(InputError, match=r"2 problems\.\n  1\. .*scenarios.*\n  2\. .*seed"):
        dsim.load_study(small_data / "study.yaml", ["seed=x", "scenarios=0"])
