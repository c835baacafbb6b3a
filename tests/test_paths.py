from typing import Annotated

import numpy as np
import pytest
from pydantic import ValidationError

from dsim.common.paths import ByYear, Term, along, path_of
from dsim.common.settings import Rate, Settings


class Priced(Settings):
    price: Annotated[ByYear, path_of(Rate)]


def test_straight_lines_join_a_paths_years_and_its_ends_hold():
    section = Priced(price={"2037": 40, 2027: 60})
    assert along(section.price, np.array([2020, 2027, 2032, 2050])).tolist() == [60, 60, 50, 40]
    assert along(Priced(price=7).price, np.array([2020, 2050])).tolist() == [7, 7]
    assert {section} == {Priced.model_validate(section.model_dump(mode="json"))}


@pytest.mark.parametrize(
    ("price", "message"),
    [
        ({1: 60}, "by calendar year"),
        ({}, "by calendar year"),
        ({2027: 0.06}, "looks like EUR/kWh"),
        (-5, "greater than or equal to 0"),
        (float("nan"), "finite"),
    ],
)
def test_each_year_and_number_of_a_path_is_checked(price, message):
    with pytest.raises(ValidationError, match=message):
        Priced(price=price)


def test_a_term_counts_from_its_own_first_year():
    years = np.arange(2025, 2030)
    assert years[Term(years=2).running(years, 2026)].tolist() == [2026, 2027]
    assert years[Term(from_year=2020, years=6).running(years, 2026)].tolist() == [2025]
    assert years[Term(from_year=2028).running(years, 2026)].tolist() == [2028, 2029]
