"""The options that settle what a file leaves open. Library, command line and routes share them."""

import codecs
import shlex
import zoneinfo
from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, field_validator

from snoopcheck.errors import InputError

Unit = Literal["day", "week", "month", "quarter", "year"]
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, Real) else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | Real) else value


Text = Annotated[str, BeforeValidator(_as_text), Field(min_length=1, max_length=500)]
Texts = Annotated[list[Text], BeforeValidator(_as_list)]


class Reading(BaseModel):
    """How to read a table. Whatever is left out is worked out from the file."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    sheet: Text | None = Field(
        None,
        description="The sheet of a workbook, the file in a zip, or one of several tables: its "
        "number, or words of its name.",
    )
    table: Text | None = Field(
        None, description="Which of several tables in that sheet or file: number or title."
    )
    header_row: int | None = Field(
        None, ge=1, description="The row that holds the column names, counted from 1."
    )
    encoding: Text | None = Field(None, description="The text's encoding, such as cp1250.")
    separator: Text | None = Field(
        None, description="The column separator: comma, semicolon, tab, space or a character."
    )
    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark.")
    missing: Texts = Field([], description="Values that stand for a gap, such as -99.99.")
    percent: Texts = Field([], description="Columns to divide by 100, or * for all.")
    dates: Literal["dmy", "mdy", "ymd", "excel", "unix", "none"] | None = Field(
        None,
        description="The order of day, month and year; excel for serial numbers; unix for Unix "
        "time; none for labels that only look like dates.",
    )
    first_year: int | None = Field(
        None, ge=1000, le=9000, description="The earliest year that a two-digit year can mean."
    )
    timezone: Text | None = Field(
        None, description="The zone of times that name none, such as Europe/Oslo."
    )
    period_unit: Unit | None = Field(
        None,
        description="Label each row by the day, week, month, quarter or year it is in. By day, "
        "hourly rows get the key hour.",
    )
    period_column: Text | None = Field(None, description="The column that labels the periods.")
    keys: Texts = Field(
        [], description="Columns that tell a period's rows apart: series, place, horizon."
    )
    each_row: Literal["case", "model"] | None = Field(
        None,
        description="What a row is, if no period: an independent case, such as a game; or a "
        "model, with the periods or tasks along the header.",
    )
    model_column: Text | None = Field(
        None, description="In a long table, the column that names the model."
    )
    value_column: Text | None = Field(
        None, description="In a long table, the column of forecasts or losses."
    )
    ignore: Texts = Field([], description="Columns or models to leave out.")
    as_is: Texts = Field(
        [],
        description="Columns that are what they are given as, whatever they look like, or * for "
        "all. They count as models, and their units are not questioned.",
    )
    equity: Texts = Field(
        [], description="Equity curves or prices to turn into returns, or * for all."
    )
    compounded: Texts = Field(
        [], description="Compounded returns to date to turn into returns, or * for all."
    )
    cumulative: Texts = Field(
        [], description="Running sums to turn into each period's own value, or * for all."
    )
    negate: Texts = Field(
        [],
        description="Columns or models whose sign is to be changed, such as value at risk written "
        "as a positive loss, or * for those that are nearly always above 0.",
    )
    initial: float | None = Field(
        None,
        allow_inf_nan=False,
        description="The value of equity curves or running sums before the first row. Without it, "
        "that row gives no return.",
    )

    def __init__(self, **options: Any) -> None:
        try:
            super().__init__(**options)
        except ValidationError as error:
            fault = error.errors()[0]
            cause = fault["msg"].removeprefix("Value error, ")
            if fault["type"] == "extra_forbidden":
                cause = f"There is no such option. Use {', '.join(type(self).model_fields)}"
            raise InputError(f"Reading option {fault['loc'][0]}: {cause}.") from None

    @field_validator("separator")
    @classmethod
    def _one_sign(cls, value: str | None) -> str | None:
        sign = value and _SEPARATORS.get(value.lower(), value)
        if sign and (len(sign) > 1 or not sign.isascii() or sign in '"\r\n\0' or sign.isalnum()):
            raise ValueError("Give comma, semicolon, tab, space or one sign")
        return sign

    @field_validator("decimal", mode="before")
    @classmethod
    def _mark_by_name(cls, value: Any) -> Any:
        return {".": "point", ",": "comma"}.get(value, value) if isinstance(value, str) else value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            "a".encode(value or "utf-8")  # Unlike a look-up, this refuses codecs such as zlib.
        except (LookupError, ValueError):
            raise ValueError(f"There is no encoding {value!r}") from None
        return value and codecs.lookup(value).name

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, value: str | None) -> str | None:
        if value is not None and value not in zoneinfo.available_timezones():
            raise ValueError(f"There is no time zone {value!r}. Give one such as Europe/Oslo")
        return value

    def but(self, **changes: Any) -> Self:
        """These options with some `changes`, which are not checked."""
        return self.model_copy(update=changes)

    def given(self) -> dict[str, Any]:
        """The options that were set, as a route's query takes them."""
        return self.model_dump(exclude_defaults=True)


AS_FOUND = Reading()
ReadingOptions = Reading | dict[str, Any] | None


def as_reading(options: ReadingOptions) -> Reading:
    if options is None or isinstance(options, Reading):
        return options or AS_FOUND
    if not isinstance(options, dict):
        raise InputError(f"Give reading options as a snoopcheck.Reading, not as {options!r}.")
    return Reading(**options)


def column_names(reading: Reading) -> list[str]:
    """The columns and models that the options name, each of which some table must have."""
    single = [reading.period_column, reading.model_column, reading.value_column]
    several = [*reading.keys, *reading.percent, *reading.ignore, *reading.negate]
    totals = [*reading.equity, *reading.compounded, *reading.cumulative]
    return [name for name in (*single, *several, *totals) if name and name != "*"]


def option(name: str, value: str = "") -> str:
    """An option as a message names it, for Python and the routes and for the command line."""
    flag = "--" + name.replace("_", "-")
    return (
        f"{name}={value} ({flag} {shlex.quote(value)})" if value else f"the option {name} ({flag})"
    )
