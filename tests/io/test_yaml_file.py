import json

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from dsim.errors import InputError
from dsim.io.yaml_file import parse_yaml, read_yaml

LAUGHS = "a0: &a0 [x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


def test_scalars_follow_yaml_1_2():
    text = "[NO, on, 1e3, 007, 1:30, 2019-07-01, true, ~, -2, .5, 10_000]"
    expected = ["NO", "on", 1000.0, "007", "1:30", "2019-07-01", True, None, -2, 0.5, 10_000]
    assert parse_yaml(text, "--set") == expected
    assert yaml.safe_load("NO") is False, "PyYAML's own loader must be left as it was"


def test_merges_may_override():
    assert parse_yaml("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}", "s")["b"] == {"x": 1, "y": 3}


@given(
    st.recursive(
        st.none() | st.booleans() | st.integers(-(10**9), 10**9) | st.floats(-1e30, 1e30),
        lambda inner: st.lists(inner) | st.dictionaries(st.text("abc é"), inner),
        max_leaves=10,
    )
)
def test_json_is_yaml(value):
    assert parse_yaml(json.dumps(value), "s") == value


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "study.yaml").write_bytes("name: Forlì\r\nyear: 2019\r\n".encode(encoding))
    assert read_yaml(tmp_path / "study.yaml") == {"name": "Forlì", "year": 2019}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", 'line 3: "a" is already set on line 1'),
        ("a:\n\tb: 1", "line 2: .*not tabs"),
        ('a: "C:\\data\\x.csv"', "single quotes"),
        ("a: [1", "line 1"),
        ("a: \x07", "control character"),
        ("a: !!python/name:len", "constructor"),
        ("a: !!int x", "tag"),
        ("&a [*a]", "refers to itself"),
        ("[" * 200 + "]" * 200, "32 levels"),
        (LAUGHS, "500,000 values"),
        ("#" * 2**22, "2 MiB"),
    ],
    ids=lambda value: value[:15],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=f"study.yaml.*{message}"):
        parse_yaml(text, "study.yaml")


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.yaml: cannot be read"):
        read_yaml(tmp_path / "absent.yaml")
