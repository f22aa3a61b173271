"""Forms made from the API's own documents, so that the two offer the same options."""

import json
import re
import unicodedata
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Self, TypeVar

from pydantic import BaseModel, TypeAdapter

from snoopcheck.documents import input_errors
from snoopcheck.errors import InputError
from snoopcheck.tables.options import Reading

Kind = Literal[
    "text", "password", "file", "select", "radio", "checkbox", "textarea", "date", "datetime-local"
]

Document = TypeVar("Document", bound=BaseModel)

_PROSE = ("title", "description")
_TEXTS = TypeAdapter(dict[str, str])


@dataclass(frozen=True)
class Field:
    """`types` are the JSON types that its text may stand for. Commas separate list items."""

    name: str
    help: str = ""
    kind: Kind = "text"
    required: bool = False
    choices: Sequence[str] = ()
    default: str = ""
    types: frozenset[str] = frozenset({"string"})
    is_list: bool = False
    title: str = ""
    choice_labels: Mapping[str, str] = field(default_factory=dict)
    choice_help: Mapping[str, str] = field(default_factory=dict)
    earliest: str = ""  # The first date to offer.
    heading: str = ""  # Of the part of the form that begins here.

    @property
    def label(self) -> str:
        return self.title or self.name.replace("_", " ").replace("dataset", "data set").capitalize()

    def value_of(self, text: str, columns: Container[str]) -> Any:
        if self.kind == "checkbox":
            return bool(text)
        if "object" in self.types:
            return self._subgroup(text)
        if self.is_list:
            return [self._item(part.strip(), columns) for part in text.split(",") if part.strip()]
        return self._item(text, columns)

    def _subgroup(self, text: str) -> dict[str, list[str]]:
        chosen: dict[str, list[str]] = {}
        for part in text.split(","):
            key, equals, value = part.partition("=")
            if not equals:
                raise InputError(f"{self.name}: Write {part.strip()!r} as KEY=VALUE.")
            chosen.setdefault(key.strip(), []).append(value.strip())
        return chosen

    def _item(self, text: str, columns: Container[str]) -> Any:
        if not self.types & {"number", "integer"} or ("string" in self.types and text in columns):
            return text
        try:
            return float(text) if "number" in self.types else int(text)
        except ValueError:
            if "string" in self.types:
                return text
            wanted = "a number" if "number" in self.types else "a whole number"
            raise InputError(f"{self.name}: Give {wanted}, not {text!r}.") from None


def fields_of(document: type[BaseModel], skip: Container[str] = ()) -> list[Field]:
    schema = document.model_json_schema()
    required = schema.get("required", ())
    described = schema["properties"].items()
    return [_field(name, part, name in required) for name, part in described if name not in skip]


def _field(name: str, schema: Mapping[str, Any], required: bool) -> Field:
    options = list(_alternatives(schema))
    items = [item for each in options if "items" in each for item in _alternatives(each["items"])]
    types = frozenset(option.get("type", "string") for option in items or options)
    choices = [] if items else [str(value) for each in options for value in each.get("enum", ())]
    default = schema.get("default")
    shown = ", ".join(map(str, default)) if isinstance(default, list | tuple | dict) else default
    syntax = " Write KEY=VALUE." * ("object" in types)
    syntax += " Separate several by commas." * bool(items or syntax)
    return Field(
        name,
        schema.get("description", "") + syntax,
        "checkbox" if "boolean" in types else "select" if choices else "text",
        required,
        choices,
        "" if shown is None else str(shown),
        types,
        bool(items),
    )


def _alternatives(schema: Mapping[str, Any]) -> Iterable[Mapping[str, Any]]:
    if "anyOf" not in schema:
        return [schema]
    return [option for part in schema["anyOf"] for option in _alternatives(part)]


@dataclass
class Form:
    """What a form asks, what was typed into it, and what was wrong. `more` starts folded away."""

    fields: Sequence[Field]
    more: Sequence[Field] = ()
    typed: Mapping[str, str] = field(default_factory=dict)
    errors: dict[str, list[str]] = field(default_factory=dict)
    key: str = ""  # Begins its elements' ids, where two forms of a page share a field's name.
    hidden: dict[str, str] = field(default_factory=dict)
    changed: Container[str] = ()

    def editing(self, present: Mapping[str, str], posted: Mapping[str, str] | None) -> Self:
        """With the `present` values, but for the fields that were `changed` on the posted page.

        So a form from an older tab does not undo what has been saved since.
        """
        now = shown = self._as_shown(present)
        if posted and "shown" in posted:
            with input_errors():
                shown = _TEXTS.validate_json(posted["shown"])
        sent = shown if posted is None else self._as_shown(posted)
        changes = {name: text for name, text in sent.items() if text != shown.get(name)}
        self.typed, self.changed = now | changes, changes.keys()
        self.hidden["shown"] = json.dumps(now)
        return self

    def _as_shown(self, typed: Mapping[str, str]) -> dict[str, str]:
        """Each field's text as a browser would send it back."""
        texts = {}
        for each in (*self.fields, *self.more):
            text = typed.get(each.name, "").replace("\r\n", "\n").strip()
            unset = each.default if each.kind in ("select", "radio") else ""
            texts[each.name] = "on" if text and each.kind == "checkbox" else text or unset
        return texts

    @property
    def is_unfolded(self) -> bool:
        """Whether any of `more` is filled in, at fault, or named by an error as the remedy."""
        causes = " ".join(cause for each in self.errors.values() for cause in each)
        return any(
            each.name in self.errors
            or f"--{each.name.replace('_', '-')}" in causes
            or self.typed.get(each.name, "") not in ("", each.default)
            for each in self.more
        )

    def in_own_words(self, cause: str) -> str:
        """A cause with its options named as this form labels them, and not as flags."""
        labels = {each.name: each.label for each in (*self.fields, *self.more)}

        def relabelled(found: re.Match[str]) -> str:
            name = found[1] or found[2]
            label = labels.get(name) or Field(name).label
            return f"the field “{label}”" if found[1] else f"“{found[3]}” in the field “{label}”"

        return re.sub(r"(?:the option (\w+)|(\w+)=(\S+)) \(--[^)]+\)", relabelled, cause)

    def values(self, columns: Container[str] = ()) -> dict[str, Any]:
        """What was filled in. Text that names one of `columns` is not taken for a number."""
        values = {}
        for each in (*self.fields, *self.more):
            if text := self.typed.get(each.name, "").strip():
                values[each.name] = each.value_of(text, columns)
            elif each.required:
                raise InputError(f"{each.name}: This is needed.")
        return values

    def refuse(self, cause: str, otherwise: str, *, guess: bool = True) -> None:
        """Put a cause beside the field that it names, quotes or speaks of."""
        cause = re.sub(r"^quota\.", "quota_", cause)
        named = re.match(r"(?:bootstrap\.|Reading option )?(\w+)[^:\s]*: (.+)", cause, re.DOTALL)
        if named and named[1] in [each.name for each in (*self.fields, *self.more)]:
            self.errors.setdefault(named[1], []).append(named[2])
            return
        blamed = self._field_in(cause) if guess else None
        self.errors.setdefault(blamed or otherwise, []).append(cause)

    def _field_in(self, cause: str) -> str | None:
        """The field whose value a cause quotes. Else the last that it names, as its remedy does."""
        known = [each.name for each in (*self.fields, *self.more) if each.name not in _PROSE]
        for name in known:
            if name in self.typed and repr(self.typed[name]) in cause:
                return name
        # Elsewhere "name" is a verb.
        words = {"The name" if name == "name" else name.replace("_", " "): name for name in known}
        pattern = rf"\b(?:{'|'.join(map(re.escape, words))})\b"
        mentioned = re.findall(pattern, cause) if words else []
        return words[mentioned[-1]] if mentioned else None


READING_FIELDS = fields_of(Reading)


def taken_from(values: Mapping[str, Any], kind: type[Document]) -> Document:
    """The document whose fields are among a form's values."""
    return kind(**{name: values[name] for name in kind.model_fields if name in values})


def name_from(text: str) -> str:
    """A name for addresses and commands, from a title or a file's name."""
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    if name := "-".join(re.findall(r"[a-z0-9_]+", letters))[:60].strip("-_"):
        return name
    raise InputError("name: Give one, in letters, digits, '.', '_' and '-'.")
