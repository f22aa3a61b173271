"""A study's deadline and quota, as options and in words."""

from datetime import UTC
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from snoopcheck.errors import InputError

if TYPE_CHECKING:
    from snoopcheck.schemas.studies import Study

Deadline = Annotated[
    str | None,
    Option(metavar="TIME|none", help="When it closes, with a time zone: 2030-01-31T17:00Z."),
]
Quota = Annotated[
    list[str] | None,
    Option(
        metavar="WHAT=N|none",
        help="The most contributions, models, named_models (not sent as maxima) or analyses for "
        "each team. Repeatable.",
    ),
]


def given(deadline: str | None, quota: list[str] | None) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if deadline is not None:
        found["deadline"] = None if deadline == "none" else deadline
    for each in quota or []:
        what, _, most = each.partition("=")
        if most != "none" and not (most.isdecimal() and len(most) < 20):
            raise InputError(f"--quota {each}: write it as contributions=50 or models=none.")
        found.setdefault("quota", {})[what] = None if most == "none" else int(most)
    return found


def describe(study: "Study") -> str:
    if study.closed:
        cause = {"deadline": "at its deadline", "holdout": "when its seal was lifted"}
        return f"It closed {cause.get(study.ending or '', 'by choice of its owner')}, for good."
    if study.ending:
        last = "its seal is lifted" if study.sealed else "all that it accepted is counted"
        if study.season and study.season.waiting_for:
            last = f"it has {study.season.waiting_for}, or with `study close --now`"
        return f"It takes no more contributions, and closes once {last}."
    until = study.deadline and f" until {study.deadline.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"
    limits = [f"{what} {most:,}" for what, most in study.quota if most is not None]
    return f"It is open{until or ''}. Each team's quota: {', '.join(limits) or 'none'}."
