"""JSON Lines: an object on each line, whose plain values are one row."""

import json
import re

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables.formats.archives import Content
from snoopcheck.tables.formats.delimited import lines_of
from snoopcheck.tables.limits import check_limit, check_shape
from snoopcheck.tables.sheet import Account, Sheet
from snoopcheck.tables.words import PERIODS, folded

JSON = re.compile(rb'(?:\xef\xbb\xbf)?\s*(?:\{\s*"|\[\s*[\[{])')
_ID = re.compile(r"(?i)(?:.*_)?id")
_EXPORT = (
    "Export the table that it holds as CSV or JSON Lines, with a row for each period, such as each "
    "day's return or forecast."
)


def read_json_lines(content: Content, account: Account) -> Sheet:
    """Lists and objects within a row are left out. Numbers stay as they were spelt."""
    rows: dict[int, dict[str, str]] = {}
    names: dict[str, None] = {}
    number = 0
    try:
        for number, line in enumerate(lines_of(content), 1):
            if line.strip():
                record = json.loads(line, parse_float=str, parse_int=str, parse_constant=str)
                rows[number] = {k: str(v) for k, v in record.items() if isinstance(v, str | bool)}
                names |= dict.fromkeys(rows[number])
                check_shape(len(rows), len(names))
                check_limit("cells in a workbook or in untidy text", len(rows) * len(names))
        # An object's fields have no order, so those that can label a row are put first.
        ordered = sorted(names, key=lambda n: (folded(n) not in PERIODS, not _ID.fullmatch(n)))
        columns = [
            pl.Series(name, [row.get(name) for row in rows.values()], pl.String) for name in ordered
        ]
    except UnicodeError:
        raise InputError("The JSON is not UTF-8 text. Save it as that.") from None
    except InputError:
        raise
    except (ValueError, AttributeError, RecursionError):
        if rows:
            raise InputError(f"Row {number} is not one JSON object, as those above are.") from None
    if len(rows) < 2 or not names:
        raise InputError(f"The file is a JSON document, and not a table. {_EXPORT}")
    return Sheet(columns, np.array(list(rows)), account)
