"""The column names that give away a column's job, and how names are compared and listed."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from snoopcheck.errors import InputError


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split(" "))


ORIGINS = _names("cutoff forecast_date reference_date origin_date origin issue_date issue_time")
TARGET_DATES = _names("ds target_end_date target_date valid_time valid_date")
DAYS = ORIGINS | TARGET_DATES | _names("date dates datetime timestamp day datum fecha data")
# Any name for the time at which a forecast was made, also those that do not choose the periods.
MADE_AT = ORIGINS | _names(
    "init_time init_date initialization_time forecast_reference_time reference_time run_time "
    "nowcast_date forecast_origin"
)
PERIODS = (DAYS - {"data"}) | _names("period time t week month quarter year yyyymm yyyymmdd")
HORIZONS = _names("horizon h step steps_ahead lead lead_time")
# A horizon whose name gives its unit, or says that it is a length of time.
LEADS = re.compile(
    r"(?:lead|lead_?time|horizon|step|forecast)_?\(?(?P<unit>h|hrs?|hours?|d|days?|minutes?|min|weeks?)"
    r"\)?|f(?P<hours>hour|xx)|lead_?time|steps_ahead|prediction_timedelta"
)
FOLDS = _names("fold fold_id cv_fold split split_id window window_id _id seed repeat repetition")
# What labels the rows of a benchmark that has no time, the finest first.
TASKS = (
    *("task_name", "task", "task_id", "dataset_config", "dataset", "dataset_name", "data_set"),
    *("unique_id", "series_id", "series_name", "series", "item_id"),
)
SERIES = _names(
    "unique_id id series series_id item_id item sku store location location_id fips region "
    "country state site station zone ticker symbol asset permno target_type age_group hour"
)
MODELS = _names("model model_id model_name method forecaster strategy _model _model_desc")
VALUES = _names(
    "value predicted prediction forecast yhat y_hat y_pred loss score _fitted _mean _pred _sim"
)
OUTCOMES = _names("y observed observation actual actuals truth true_value y_true oracle_value")
QUANTILES = _names("quantile quantile_level")
SAMPLES = _names("sample sample_id draw member _rep")
REMARKS = re.compile(r"(?:.*_)?(?:note|remark|comment)s?")
# The column that a hub's configuration adds, and the periods' name where each row is one case.
UNITS, CASE = "target_units", "case_of_row"
HOUR = "hour"
OUTPUT_TYPE, OUTPUT_ID = "output_type", "output_type_id"
OUTPUTS = (OUTPUT_TYPE, OUTPUT_ID)
# The output types that give a probability for each category or threshold, and the column that
# puts named categories in order.
CATEGORICAL, CATEGORY_ORDER = ("pmf", "cdf"), "category_order"
ROW_NUMBERS = re.compile(r"|unnamed:_\d+|\.\.\.1|_1|x|#|n[or]_?|row|row_?(id|names?|number)|index")
# Columns whose spelling may matter ("06" is a place), so they are not parsed as numbers early.
LABELS = PERIODS | HORIZONS | SERIES | MODELS | SAMPLES | {*OUTPUTS, "metric"}


@lru_cache(maxsize=2**15)
def folded(name: str) -> str:
    """A name without its letter case, padding and choice of space, dot or underscore."""
    return re.sub(r"[\s_.]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def find_name(name: str, names: Sequence[str]) -> str | None:
    """The name itself, or else the only one that differs from it just in its spelling."""
    if name in names:
        return name
    wanted = folded(name)
    word = max(wanted.split("_"), key=len)  # A quick first sieve, for thousands of names.
    sieved = (other for other in names if word in other.lower() or not other.isascii())
    alike = [other for other in sieved if folded(other) == wanted]
    return alike[0] if len(alike) == 1 else None


def require_name(name: str, names: Sequence[str]) -> str:
    if (found := find_name(name, names)) is not None:
        return found
    close = difflib.get_close_matches(name, names, n=1)
    hint = (
        f"Did you mean {close[0]!r}?" if close else f"The columns are: {listed(names) or 'none'}."
    )
    raise InputError(f"There is no column {name!r}. {hint}")


def listed(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more


def choose(wanted: str | None, titles: Sequence[str], what: str, setting: str) -> int:
    """The place of one sheet, file or table among several, given its number or its words."""
    if wanted is None:
        fitting = list(range(len(titles)))
    elif wanted in titles:
        fitting = [index for index, title in enumerate(titles) if title == wanted]
    elif re.fullmatch("[0-9]{1,6}", wanted) and 1 <= int(wanted) <= len(titles):
        fitting = [int(wanted) - 1]
    else:
        words = wanted.casefold().split()
        fitting = [
            index
            for index, title in enumerate(titles)
            if all(word in title.casefold() for word in words)
        ]
    if len(fitting) == 1:
        return fitting[0]
    cause = f"There are {len(titles):,} {what}s"
    if wanted is not None:
        cause = f"{wanted!r} fits {len(fitting) or 'none'} of the {what}s"
    shown = (fitting or range(len(titles)))[:20]
    menu = "; ".join(f"{index + 1}: {titles[index][:80]!r}" for index in shown)
    raise InputError(f"{cause}. Choose one by number or name with {setting}. {menu}.")
