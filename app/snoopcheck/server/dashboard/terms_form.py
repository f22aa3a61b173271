"""The fields for a study's title, terms, and who may see whose models."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC
from typing import Any

from snoopcheck.schemas.studies import QuotaRequest, Study, StudyRequest
from snoopcheck.server.dashboard.forms import Field

TITLE = Field("title", "The heading of the study's page.")
DESCRIPTION = Field(
    "description",
    "What it is about, for its readers. Markdown works: **bold**, lists and [links](https://…).",
    "textarea",
)
DEADLINE = Field(
    "deadline", "When the study closes for good.", "datetime-local", title="Deadline, in UTC"
)
_ADVICE = {
    "contributions": " Left empty, a live study has none.",
    "named_models": " These are the models that appear on the leaderboard.",
}
QUOTA = [
    Field(
        f"quota_{what}",
        f"A number, or none for no limit.{_ADVICE.get(what, '')}",
        default=str(described.default).lower(),
        types=frozenset({"integer", "string"}),
        title=f"Most {what.replace('_', ' ')} for each team",
    )
    for what, described in QuotaRequest.model_fields.items()
]
# Where a form shows the present quota, an empty field is no limit, and not the default.
PRESENT_QUOTA = [replace(each, help="Left empty, there is no limit.", default="") for each in QUOTA]


def in_utc(moment: str) -> str:
    """A browser's field for a date and time sends no time zone."""
    return f"{moment}Z" if re.fullmatch(r"[\d-]+T[\d:.]+", moment) else moment


def with_terms(values: Mapping[str, Any]) -> dict[str, Any]:
    """A form's values, with the deadline and quota as the API takes them."""
    found = dict(values)
    if found.get("deadline"):
        found["deadline"] = in_utc(found["deadline"])
    typed = {what: found.pop(f"quota_{what}", None) for what in QuotaRequest.model_fields}
    found["quota"] = {
        what: None if str(most).lower() == "none" else most
        for what, most in typed.items()
        if most is not None
    }
    return found


def typed_terms(study: Study) -> dict[str, str]:
    deadline = f"{study.deadline.astimezone(UTC):%Y-%m-%dT%H:%M}" if study.deadline else ""
    return {"deadline": deadline} | {
        f"quota_{what}": str(most) for what, most in study.quota if most is not None
    }


@dataclass(frozen=True)
class Answer:
    """`settings` are the fields of a study that differ from their defaults."""

    label: str
    help: str
    settings: Mapping[str, Any] = field(default_factory=dict)


ANSWERS = {
    "private": Answer(
        "Invited teams see the results, and each keeps its models to itself",
        "They see every model's name and score, but not its forecasts or positions. Nor do you, "
        "and none of you can work them out.",
    ),
    "shared": Answer(
        "Invited teams see the results, and each other's models",
        "Each of them can download what the others sent.",
        {"publish": True},
    ),
    "public": Answer(
        "Anyone sees the results, and each team keeps its models to itself",
        "The page is public, with the data that it uses. Any team on this service can contribute.",
        {"visibility": "public"},
    ),
    "open": Answer(
        "Anyone sees the results, and every model",
        "As in a forecast hub: anyone can download what was sent, and any team can contribute.",
        {"visibility": "public", "publish": True},
    ),
}
SETTINGS = {name for answer in ANSWERS.values() for name in answer.settings}


def answer_for(settings: Mapping[str, Any]) -> str:
    """The answer that says most about these settings, and nothing against them."""
    fitting = [
        key
        for key, answer in ANSWERS.items()
        if all(settings.get(name) == value for name, value in answer.settings.items())
    ]
    return max(fitting, key=lambda key: len(ANSWERS[key].settings))


def settings_for(key: str) -> dict[str, Any]:
    defaults = {name: StudyRequest.model_fields[name].default for name in SETTINGS}
    return defaults | dict(ANSWERS[key].settings)


def question(default: str) -> Field:
    return Field(
        "sharing",
        kind="radio",
        choices=list(ANSWERS),
        default=default,
        heading="Taking part",
        title="Who may see whose models?",
        choice_labels={key: answer.label for key, answer in ANSWERS.items()},
        choice_help={key: answer.help for key, answer in ANSWERS.items()},
    )
