"""`dsim check` on a study whose many sites share a few series."""

import json

import numpy as np
import pytest

import dsim
from dsim.pipeline.checking.review import reviewed_plan
from dsim.pipeline.reading import inputs
from tests.flows.test_commands import call
from tests.pipeline.cases import site

SITES = [
    site(f"s{i}", kwp=1 + i, longitude=8 + i / 1000, history={"column": ("Alba", "Como")[i % 2]})
    for i in range(300)
]


def options(sites):
    return [f"sites={json.dumps(sites)}", "market=null"]


def test_each_series_is_read_for_a_few_sites_and_all_get_their_own_facts(small_data, monkeypatch):
    read, real = [], inputs.read_site
    monkeypatch.setattr(
        inputs, "read_site", lambda own, *rest: read.append(own) or real(own, *rest)
    )
    plan = reviewed_plan(small_data / "study.yaml", options(SITES))
    assert len(read) <= 8
    assert [(f.name, f.longitude) for f in plan.inputs.facts] == [
        (s["name"], s["longitude"]) for s in SITES
    ]
    means = np.reshape([facts.mean_capacity_factor for facts in plan.inputs.facts], (-1, 2))
    assert (means == means[0]).all() and means[0, 0] != means[0, 1]


def test_a_site_that_does_not_suit_the_shared_series_is_found(small_data):
    stray = [*SITES[:100], SITES[100] | {"longitude": -100}, *SITES[101:]]
    with pytest.raises(dsim.InputError, match="s100"):
        reviewed_plan(small_data / "study.yaml", options(stray))


def test_many_sites_are_summed_up(small_data):
    printed = call("check", small_data / "study.yaml", *(f"--set={own}" for own in options(SITES)))
    assert "of 300 sites" in printed and "150.5" in printed and "s299" not in printed
