from datetime import date, datetime

import pandas as pd
import pytest

import dsim
from dsim import InputError

STUDY = {"name": "s", "year": 2027, "timezone": "UTC", "defaults": {"kwp": 1, "history": "a.csv"}}


def commissioned(written):
    sites = [{"name": "a", "commissioned": written}]
    return dsim.load_study(STUDY | {"sites": sites}).sites[0].commissioned


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d %B %Y", "%B %d, %Y", "%d-%b-%Y", "%b. %dth %Y",
        "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00Z", "%d/%m/%Y 0:00",
    ],
)  # fmt: skip
def test_usual_spellings(form):
    for month in range(1, 13):
        assert commissioned(date(2027, month, 13).strftime(form)) == date(2027, month, 13)


@pytest.mark.parametrize("written", ["3/3/2027", 20270303, datetime(2027, 3, 3), date(2027, 3, 3)])
def test_other_forms_with_one_reading(written):
    assert commissioned(written) == date(2027, 3, 3)


@pytest.mark.parametrize("written", ["03/04/2027", "3.4.2027"])
def test_two_readings_are_both_given(written):
    with pytest.raises(InputError, match=r"3 April 2027 or 4 March 2027\. Write 2027-04-03"):
        commissioned(written)


@pytest.mark.parametrize(
    "written",
    ["31/12/27", "March 2027", 2027, 46447, "29/02/2027", "2027-03-01 12:00", "1 Mars 2027"],
)
def test_what_is_no_whole_date_is_refused(written):
    with pytest.raises(InputError, match=r"commissioned: .* is not a date"):
        commissioned(written)


@pytest.mark.parametrize("form", ["to_excel", "to_parquet", "to_csv"])
def test_cells_of_a_table(tmp_path, form):
    days = pd.to_datetime(["2027-04-03", None])
    getattr(pd.DataFrame({"name": ["a", "b"], "commissioned": days}), form)(
        file := tmp_path / "sites.xlsx", index=False
    )
    sites = dsim.load_study(STUDY | {"sites": str(file)}).sites
    assert [site.commissioned for site in sites] == [date(2027, 4, 3), None]


def column_of(tmp_path, *cells):
    rows = "".join(f"site{row},{cell}\n" for row, cell in enumerate(cells))
    (file := tmp_path / "sites.csv").write_text(f"name,Commissioned\n{rows}")
    return dsim.load_study(STUDY | {"sites": str(file)})


@pytest.mark.parametrize(
    ("other", "first", "expected"),
    [("25/03/2021", "day", date(2019, 11, 4)), ("3/25/2021", "month", date(2019, 4, 11))],
)
def test_a_column_s_other_dates_show_its_order(tmp_path, other, first, expected):
    study = column_of(tmp_path, "04/11/2019", other, "2020-01-02", "")
    days = [site.commissioned for site in study.sites]
    assert days == [expected, date(2021, 3, 25), date(2020, 1, 2), None]
    assert f"has the {first} first" in study.notes[0]


@pytest.mark.parametrize("others", [["05/05/2020", "2021-03-25"], ["25/03/2021", "03/25/2021"]])
def test_a_column_that_shows_no_order_or_both_is_refused(tmp_path, others):
    with pytest.raises(InputError, match="4 November 2019 or 11 April 2019"):
        column_of(tmp_path, "04/11/2019", *others)


def test_every_date_key_takes_them(small_study):
    study = small_study(
        quanto__0__start="1 July 2025",
        quanto__0__end="31.08.2025",
        sites__Alba__community={"scheme": "italy", "last_entry": "June 30, 2028"},
    )
    assert (study.quanto[0].start, study.quanto[0].end) == (date(2025, 7, 1), date(2025, 8, 31))
    assert study.sites[0].community.last_entry == date(2028, 6, 30)
