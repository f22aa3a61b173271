"""What differs on Windows, as far as Linux can show it."""

import io
import sys

import pytest
import typer

from snoopcheck.cli.main import app, main
from snoopcheck.cli.render import output


@pytest.fixture
def redirect(monkeypatch):
    def to(code_page):
        written = io.BytesIO()
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written, code_page, newline="\r\n"))
        return written

    return to


@pytest.mark.parametrize("code_page", ["cp1252", "ascii"])
def test_help_can_be_redirected(redirect, monkeypatch, code_page):
    for words, expected in [([], b"FDR-"), (["pretest"], b"sigma")]:
        written = redirect(code_page)
        monkeypatch.setattr(sys, "argv", ["snoopcheck", "analyze", *words, "--help"])
        with pytest.raises(SystemExit) as ended:
            main()
        assert ended.value.code == 0
        assert expected in written.getvalue()


def test_no_help_text_needs_an_escape(redirect):
    def texts(command):
        yield command.help or ""
        yield from (getattr(parameter, "help", None) or "" for parameter in command.params)
        for inner in getattr(command, "commands", {}).values():
            yield from texts(inner)

    written = redirect("cp1252")
    output.spell_out_what_cannot_be_encoded()
    output.say("\n".join(texts(typer.main.get_command(app))))
    assert b"\\u" not in written.getvalue()


def test_names_are_escaped_and_files_stay_utf8(redirect):
    written = redirect("cp1252")
    output.spell_out_what_cannot_be_encoded()
    output.say("é 模 −1")
    output.say_bytes("模\n".encode())
    assert written.getvalue() == b"\xe9 \\u6a21 -1\r\n" + "模\n".encode()


@pytest.mark.parametrize("command", [["serve"], ["worker"], ["demo"], ["backup", "b.zip"]])
def test_the_service_says_that_it_needs_unix(cli, monkeypatch, command):
    for name in [name for name in sys.modules if name.startswith("snoopcheck.server")]:
        monkeypatch.delitem(sys.modules, name)
    import snoopcheck.cli.commands.demos  # noqa: F401 (its libraries must see the real platform)

    monkeypatch.setattr(sys, "platform", "win32")
    status, _, errors = cli(*command)
    assert status == 2
    assert "WSL" in errors
