"""Every method of analysis: the subclasses of `Method` in this folder that have a name."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import Any

from snoopcheck.errors import InputError
from snoopcheck.methods.shared.method import Method
from snoopcheck.methods.shared.result import AnalysisResult

_FIRST = ("leaderboard", "stepm", "mcs", "best_set")


@cache
def methods() -> dict[str, type[Method]]:
    """By name, with the most used ones first."""
    found = {
        kind.model_fields["method"].default: kind
        for module in iter_modules([str(Path(__file__).parent)])
        for kind in vars(import_module(f"{__package__}.{module.name}")).values()
        if isinstance(kind, type) and issubclass(kind, Method)
        if not kind.model_fields["method"].is_required()
    }
    return {name: found[name] for name in (*_FIRST, *sorted(found))}


def parse_request(document: Mapping[str, Any]) -> Method:
    """The method that a document names, with its options."""
    kind = method_named(document.get("method"))
    for option in (option for option in document if option not in kind.model_fields):
        known = ", ".join(kind.options())
        raise InputError(
            f"The method {document['method']} has no option {option!r}. Its options are {known}."
        )
    return kind.given(**document)


def method_named(name: Any) -> type[Method]:
    if not isinstance(name, str) or name not in methods():
        fault = "Name a method" if name is None else f"Unknown method {name!r}"
        raise InputError(f"{fault}. Use one of {', '.join(methods())}.")
    return methods()[name]


def parse_result(document: Mapping[str, Any]) -> AnalysisResult:
    """A result that was sent or stored, in its method's own class."""
    return method_named(document.get("method")).result.model_validate(document)
