"""`dsim inspect`: how one data file is read."""

import sys
from typing import Annotated, Any

from typer import Argument, Option

from dsim.errors import InputError


def inspect(
    files: Annotated[list[str], Argument(help="One file, or several that form one series.")],
    column: Annotated[
        list[str] | None,
        Option(help="The series, by name or position. Repeat it to add up several."),
    ] = None,
    unit: Annotated[str | None, Option(help="Such as Wh, kW, kW/kWp, W/m2 or EUR/MWh.")] = None,
    timezone: Annotated[str | None, Option(help="The clock of the file's times.")] = None,
    kwp: Annotated[float | None, Option(help="Size of the plant in the file.")] = None,
    csv: Annotated[bool, Option("--csv", help="Print time,value as read.")] = False,
    location: Annotated[str | None, Option(help="A customer, meter or place in the file.")] = None,
    date_order: Annotated[str | None, Option(help="dmy, mdy or ymd.")] = None,
    stamps: Annotated[str | None, Option(help="start or end of each interval.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark.")] = None,
    encoding: Annotated[str | None, Option(help="Such as cp1252.")] = None,
    sheet: Annotated[list[str] | None, Option(help="A workbook's sheet; may be repeated.")] = None,
    latitude: Annotated[
        float | None, Option(help="For the checks against the sun.", min=-90, max=90)
    ] = None,
    longitude: Annotated[float | None, Option(help="East is positive.", min=-180, max=180)] = None,
    offsets: Annotated[
        str | None, Option(help="ignore reads the stamps as the wall clock of --timezone.")
    ] = None,
) -> None:
    """Say how a file is read, and what in it is suspect."""
    series = {"column": column, "unit": unit, "kwp": kwp, "location": location, "sheet": sheet}
    spelling = {"date_order": date_order, "decimal": decimal, "encoding": encoding}
    clock = {"timezone": timezone, "stamps": stamps, "offsets": offsets}
    source = {"file": files, **clock, **series, **spelling}
    _describe(source, latitude, longitude, csv)


def _describe(
    given: dict[str, Any], latitude: float | None, longitude: float | None, as_csv: bool
) -> None:
    from pydantic import ValidationError

    from dsim.io.inspection import inspect_file
    from dsim.io.sources import HistorySource

    try:
        source = HistorySource.model_validate({k: v for k, v in given.items() if v is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        flag = "".join(f"--{name}: ".replace("_", "-") for name in fault["loc"][:1])
        raise InputError(flag + fault["msg"].removeprefix("Value error, ")) from None
    inspection = inspect_file(source, latitude, longitude)
    sys.stdout.write(inspection.csv() if as_csv else "\n".join([*inspection.describe(), ""]))
