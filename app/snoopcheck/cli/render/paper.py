"""The options that write a report, a table or a figure. They are checked before any work starts."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from snoopcheck.cli.options.sets import USE_SHEET, Command, Values, with_options
from snoopcheck.cli.render import output
from snoopcheck.errors import InputError
from snoopcheck.report.paper.kinds import PRINTED_ROWS, figure_kind, table_kind, write

if TYPE_CHECKING:
    from snoopcheck.client.client import Client
    from snoopcheck.report.viewable import Viewable

# A program that opens one of these would choke on HTML.
_NOT_HTML = {
    *(".pdf", ".doc", ".docx", ".odt", ".rtf", ".tex", ".md"),
    *(".svg", ".png", ".jpg", ".jpeg", ".csv", ".xlsx", ".json"),
}
_PANEL = "For a paper"


def _option(text: str, **more: Any) -> Any:
    return Option(help=text, rich_help_panel=_PANEL, **more)


@dataclass(frozen=True)
class PaperFiles:
    report: Annotated[
        Path | None,
        _option("Write a report, as one HTML file that opens offline.", metavar="FILE.html"),
    ] = None
    table: Annotated[
        Path | None,
        _option("Write the table: FILE.tex (booktabs), .md, .csv or .xlsx.", metavar="FILE"),
    ] = None
    table_rows: Annotated[
        int | None,
        _option(
            "The most rows that --table writes.",
            min=1,
            show_default=f"{PRINTED_ROWS} in .tex and .md, else all",
        ),
    ] = None
    figure: Annotated[
        Path | None, _option("Draw the figure: FILE.svg, .pdf or .png.", metavar="FILE")
    ] = None
    panel: Annotated[
        list[int] | None, _option("Draw only this panel, from 1 at the top. Repeatable.", min=1)
    ] = None

    @property
    def paths(self) -> list[Path]:
        return [path for path in (self.report, self.table, self.figure) if path is not None]

    def check(self, others: Sequence[Path], *, reads: bool) -> None:
        """`others` are the files that the command uses besides. `reads` says if it has --sheet."""
        if self.report is not None and self.report.suffix.lower() in _NOT_HTML:
            raise InputError(
                f"A report is an HTML page, so it cannot be called {self.report.name!r}. Name it "
                f"{self.report.with_suffix('.html').name!r}; a browser can print that to PDF. "
                "--figure writes .pdf, .svg or .png, and --table .tex, .md, .csv or .xlsx."
            )
        if self.table is not None:
            try:
                table_kind(self.table)
            except InputError as error:
                raise InputError(f"{error} {USE_SHEET}" if reads else str(error)) from None
        elif self.table_rows is not None:
            raise InputError("--table-rows has no effect without --table.")
        if self.figure is not None:
            figure_kind(self.figure)
        elif self.panel:
            raise InputError("--panel has no effect without --figure.")
        for path in self.paths:
            if not path.parent.is_dir():
                raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")
            if path.resolve() in {other.resolve() for other in others}:
                raise InputError(f"The command already uses {path}. Write to another name.")

    def write(self, result: "Viewable") -> None:
        """The table and the figure. A report needs more than the result."""
        if self.table is not None:
            result.save_table(self.table, self.table_rows)
            output.complain(f"Wrote the table to {self.table}.")
        if self.figure is not None:
            result.save_figure(self.figure, self.panel or ())
            output.complain(f"Wrote the figure to {self.figure}.")

    def write_report(self, html: Callable[[], str]) -> None:
        if self.report is not None:
            write(self.report, html().encode(errors="replace"))
            output.complain(f"Wrote the report to {self.report}.")

    def download(self, client: "Client", study: str, **level: Any) -> None:
        """A study's files, for the `verdict` and `alpha`."""
        self.write_report(lambda: client.report(study, **level))
        if self.table is not None:
            client.save_table(study, self.table, rows=self.table_rows, **level)
            output.complain(f"Wrote the table to {self.table}.")
        if self.figure is not None:
            client.save_figure(study, self.figure, panels=self.panel or (), **level)
            output.complain(f"Wrote the figure to {self.figure}.")


def writes_for_a_paper(command: Command) -> Command:
    """Give a command the options of `PaperFiles`, which reach it as its argument `paper`."""

    def run(flags: Values, others: Values) -> None:
        paper = PaperFiles(**flags)
        values = [each for v in others.values() for each in (v if isinstance(v, list) else [v])]
        files = [*(v for v in values if isinstance(v, Path)), Path(others.get("source", ""))]
        paper.check(files, reads="reading" in others)
        command(**others, paper=paper)

    options = list(inspect.signature(PaperFiles).parameters.values())
    return with_options(command, "paper", options, run)
