"""What all documents have in common."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Integral
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from snoopcheck.errors import InputError

Item = TypeVar("Item")
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$"
_SHOWN_FAULTS = 3


def _storable(text: str) -> str:
    if "\0" in text:
        raise ValueError("Text cannot hold a NUL character")
    return text


def _whole(value: Any) -> Any:
    """NumPy's integers are whole numbers, and so is 30.0, as R and spreadsheets write 30."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) <= 2**53
    is_integer = isinstance(value, Integral) and not isinstance(value, bool)
    return int(value) if is_whole or is_integer else value


Whole = Annotated[int, BeforeValidator(_whole)]
# Data sets and studies are named in URLs and commands; anything else may have any name.
Name = Annotated[str, Field(pattern=NAME_PATTERN)]
Label = Annotated[str, Field(min_length=1, max_length=500), AfterValidator(_storable)]
Prose = Annotated[str, Field(max_length=5000), AfterValidator(_storable)]
# One fault is enough to report, and a million would fill the memory.
Numbers = Annotated[list[float], Field(fail_fast=True)]
Visibility = Literal["private", "public"]


class Request(BaseModel):
    """Something sent to us. A misspelt field is refused, since ignoring it changes a result."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


class Answer(BaseModel):
    """Something we send. Unknown fields pass, so that what another release stored still opens."""

    model_config = ConfigDict(extra="allow")


class Page(Answer, Generic[Item]):
    """Part of a long list. `next` is the URL of the following page."""

    items: list[Item]
    total: int
    next: str | None


class Problem(Answer):
    """An error, as RFC 9457 has it."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str


def describe_faults(faults: Sequence[Mapping[str, Any]]) -> str:
    """pydantic's findings as sentences that name each field."""

    def sentence(fault: Mapping[str, Any]) -> str:
        path = [part for part in fault["loc"] if part not in ("body", "query", "path")]
        where = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
        cause = fault["msg"].removeprefix("Value error, ")
        if fault.get("ctx", {}).get("pattern") == NAME_PATTERN:
            cause = (
                "Use up to 100 letters, digits, '.', '_' or '-', starting with a letter or digit"
            )
        elif fault["type"] == "extra_forbidden":
            cause = "There is no such field"
        elif fault["type"] == "json_invalid":
            return f"The document is not valid JSON ({fault.get('ctx', {}).get('error', cause)})."
        return f"{where.lstrip('.') or 'The document'}: {cause}."

    more = len(faults) - _SHOWN_FAULTS
    tail = f" ({more:,} more faults follow.)" if more > 0 else ""
    return " ".join(map(sentence, faults[:_SHOWN_FAULTS])) + tail


@contextmanager
def input_errors() -> Iterator[None]:
    """Report a document that does not validate as bad input."""
    try:
        yield
    except ValidationError as error:
        faults = error.errors(include_input=False, include_url=False)
        raise InputError(describe_faults(faults)) from None
