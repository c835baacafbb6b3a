import pytest
from pydantic import ValidationError

from dsim.errors import InputError
from dsim.finance.settings import Finance
from dsim.schemes.spain.settings import SpainRules, SpanishMember, check_members


def test_cups_codes_are_tidied():
    member = SpanishMember(name=1, cups="es 1234 1234 5678 9012 jy 1f", contracted_kw=3)
    assert member.cups == "ES1234123456789012JY1F"


@pytest.mark.parametrize(
    ("cups", "message"),
    [("ES0000000000000001TW0F", "digits give TR"), ("ES001TR", "not a CUPS code")],
)
def test_malformed_cups_codes_are_refused(cups, message):
    with pytest.raises(ValidationError, match=message):
        SpanishMember(name="a", cups=cups, contracted_kw=3)


@pytest.mark.parametrize(
    ("first", "second", "rules", "message"),
    [
        ({}, {"name": "a"}, {}, "Several members have the name a"),
        ({"coefficient": 0.5}, {"coefficient": 0.499999}, {}, "sums to 0.999999"),
        ({"coefficient": 1}, {}, {}, "No coefficient is given for b"),
        ({}, {}, {"methods": ["given"]}, "needs a coefficient"),
        ({"surplus_coefficient": 1}, {"surplus_coefficient": 0}, {}, "surplus: pooled"),
        ({"investment_share": 1}, {}, {}, "No investment_share is given for b"),
        ({"investment_share": 0.7}, {"investment_share": 0.2}, {}, "share column sums to 0.9"),
        ({"rated_kw": 5}, {}, {"surplus": "pooled"}, "No rated_kw is given for b"),
    ],
)
def test_members_that_cannot_form_a_community(first, second, rules, message):
    rows = [{"name": "a"} | first, {"name": "b"} | second]
    members = [SpanishMember(contracted_kw=3, **row) for row in rows]
    with pytest.raises(InputError, match=message):
        check_members(members, SpainRules(scheme="spain", **rules))


def test_the_papers_effort_is_available_by_name():
    effort = SpainRules(scheme="spain", heuristics="paper").heuristics
    assert (effort.population, effort.generations, effort.starts) == (2400, 100, 1000)


def test_a_malformed_cau_and_percentages_for_fractions_are_refused():
    with pytest.raises(ValidationError, match="not a CAU code"):
        SpainRules(scheme="spain", cau="ES0000000000000000TT0F")
    with pytest.raises(ValidationError, match="vat"):
        SpainRules(scheme="spain", vat=21)
    with pytest.raises(ValidationError, match="discount_rate"):
        Finance(discount_rate=4)
