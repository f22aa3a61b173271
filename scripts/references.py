"""Write the Python, command-line and HTTP references, which pages of docs/reference include."""

import html
import inspect
import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum
from pathlib import Path
from types import ModuleType
from typing import Any

import typer

import snoopcheck
from snoopcheck.cli.main import app
from snoopcheck.server.app import create_app
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.settings import Settings

Json = dict[str, Any]


def prose(text: str | None) -> str:
    """Help text as Markdown: brackets and angle brackets outside code would be read as markup."""
    parts = inspect.cleandoc(text or "").replace("\\[", "[").split("`")
    parts[::2] = [html.escape(part, quote=False).replace("[", "&#91;") for part in parts[::2]]
    return "`".join(parts)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    body = [[" ".join(cell.split()).replace("|", "&#124;") for cell in row] for row in rows]
    lines = [header, ["---"] * len(header), *body] if body else []
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def python(module: ModuleType) -> Iterator[str]:
    """A mkdocstrings directive for each public name."""
    public = {name: getattr(module, name) for name in sorted(module.__all__)}
    for title, wanted in (("functions", inspect.isfunction), ("classes", inspect.isclass)):
        yield f"## `{module.__name__}`: {title}"
        for value in filter(wanted, public.values()):
            yield f"::: {value.__module__}.{value.__name__}"
    for submodule in filter(inspect.ismodule, public.values()):
        yield from python(submodule)


def plain(value: object) -> str:
    return str(value.value if isinstance(value, Enum) else value)


def option_row(option: Any) -> list[str]:
    names = [*option.opts, *option.secondary_opts]
    if option.param_type_name == "argument":
        names = [option.name.upper()]
    default = option.show_default if isinstance(option.show_default, str) else option.default
    if default is None or default is False or not option.show_default:
        default = ""
    meaning = prose(option.help)
    if option.envvar:
        meaning += f" Also read from `{option.envvar}`."
    shown = "required" if option.required else prose(plain(default))
    return [", ".join(f"`{name}`" for name in names), shown, meaning]


def commands(command: Any, words: Sequence[str] = ("snoopcheck",)) -> Iterator[str]:
    yield f"{'#' * max(2, len(words))} `{' '.join(words)}`"
    yield prose(command.help)
    options = [option for option in command.params if not option.hidden]
    yield table(["argument or option", "default", "meaning"], map(option_row, options))
    for name in sorted(command.list_commands(None)) if hasattr(command, "commands") else ():
        subcommand = command.get_command(None, name)
        if not subcommand.hidden:
            yield from commands(subcommand, [*words, name])


def type_of(schema: Json) -> str:
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return f"[`{name}`](#{name.lower()})"
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return " or ".join(map(type_of, choices))
    if values := schema.get("enum") or ("const" in schema and [schema["const"]]):
        return " or ".join(f"`{value}`" for value in values)
    if "items" in schema:
        return f"list of {type_of(schema['items'])}"
    return str(schema.get("format") or schema.get("type", "any"))


def field_row(name: str, schema: Json, required: bool) -> list[str]:
    default = "" if schema.get("default") is None else f"`{json.dumps(schema['default'])}`"
    meaning = prose(schema.get("description"))
    return [f"`{name}`", type_of(schema), "required" if required else default, meaning]


def contents(message: Json) -> str:
    return ", or ".join(
        type_of(form["schema"]) if media == "application/json" else f"`{media}`"
        for media, form in message.get("content", {}).items()
        # FastAPI lists JSON with an empty schema for a route that answers with a file.
        if form.get("schema") or media != "application/json"
    )


def routes(openapi: Json) -> Iterator[str]:
    yield "## Routes"
    for path, operations in sorted(openapi["paths"].items()):
        for method, operation in operations.items():
            yield f"### `{method.upper()} {path}`"
            yield prose(operation.get("description") or operation.get("summary"))
            rows = (
                field_row(one["name"], one["schema"], one.get("required", False))
                for one in operation.get("parameters", [])
                if one["in"] != "path"
            )
            yield table(["query or header", "type", "default", "meaning"], rows)
            if body := contents(operation.get("requestBody", {})):
                yield f"Body: {body}."
            for status, answer in operation["responses"].items():
                if status.startswith("2"):
                    kind = contents(answer)
                    yield f"Answers {status} with {kind}." if kind else f"Answers {status}."
    yield "## Documents"
    for name, schema in openapi["components"]["schemas"].items():
        yield f"### `{name}`"
        yield prose(schema.get("description"))
        rows = (
            field_row(field, about, field in schema.get("required", []))
            for field, about in schema.get("properties", {}).items()
        )
        yield table(["field", "type", "default", "meaning"], rows) or type_of(schema)


def main(folder: Path) -> None:
    # Describing the routes opens no database.
    openapi = create_app(Database(None, Settings())).openapi()
    pages = {
        "python.md": python(snoopcheck),
        "commands.md": commands(typer.main.get_command(app)),
        "http.md": routes(openapi),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, blocks in pages.items():
        (folder / name).write_text("\n\n".join(filter(None, blocks)) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
