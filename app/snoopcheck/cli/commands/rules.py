"""`snoopcheck rules`: a published universe on a price file."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import snoopcheck
from snoopcheck.cli import render
from snoopcheck.cli.commands import check, contribute
from snoopcheck.cli.options import common, comparison
from snoopcheck.cli.render import output
from snoopcheck.cli.render.paper import PaperFiles
from snoopcheck.design.settings import PanelSettings
from snoopcheck.errors import InputError, file_errors
from snoopcheck.report.paper.kinds import write
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.tables.options import Reading

_RULES, _MORE, _STUDY = "The rules", "More output", "Contributing instead"
# The first three have other defaults here, and the rest do not apply to a price file.
_NOT_FOR_RULES = {"score", "benchmark", "price", "target", "fill_risk_free", "transform", "offset"}
_BENCHMARKS = {"hold": "1.0", "out": "0.0"}


def _option(panel: str, text: str, *flags: str, **settings: Any) -> Any:
    return Option(*flags, help=text, rich_help_panel=panel, **settings)


def _column(text: str) -> Any:
    return _option(_RULES, text, metavar="COL", show_default="found by name")


@comparison.compares(skip=_NOT_FOR_RULES | PanelSettings.model_fields.keys())
def rules(
    file: Annotated[Path, Argument(help="A table of daily prices: dates, closes and any volumes.")],
    universe: Annotated[
        Literal["all", "calendar", "technical", "brock", "regressions"],
        _option(
            _RULES, "Which rules to try. all is the 9,452 calendar and the 7,846 technical rules."
        ),
    ] = "all",
    price: Annotated[str | None, _column("The column of closing prices.")] = None,
    volume: Annotated[str | None, _column("The column of trading volumes.")] = None,
    saturday_as_friday: Annotated[
        bool, _option(_RULES, "Weekday rules take Saturdays for Fridays.", "--saturday-as-friday")
    ] = False,
    benchmark: Annotated[
        str | None,
        _option(
            common.COMPARISON,
            "hold (buy-and-hold), out (staying out), a column or a number.",
            show_default="hold; for regressions, the historical mean",
        ),
    ] = None,
    score: Annotated[
        str | None,
        _option(
            common.COMPARISON,
            "position, log_position or direction; for regressions squared_error or direction.",
            show_default="the first",
        ),
    ] = None,
    positions: Annotated[
        Path | None, _option(_MORE, "Write every rule's daily positions to this Parquet file.")
    ] = None,
    figures: Annotated[
        Path | None,
        _option(_MORE, "Write every rule's return, trades and break-even cost to this CSV file."),
    ] = None,
    overfitting: Annotated[
        bool,
        Option(
            "--overfitting",
            help="Add the deflated Sharpe ratio and the probability of overfitting.",
        ),
    ] = False,
    persistence: Annotated[
        int | None,
        _option(
            _MORE,
            "Choose portfolios on each window of this many days, and measure them on the next.",
            metavar="DAYS",
        ),
    ] = None,
    periods_per_year: Annotated[
        float | None,
        _option(
            _MORE,
            "How many periods make a year, for the annual figures.",
            show_default="from the dates",
        ),
    ] = None,
    study: Annotated[str | None, _option(_STUDY, "Contribute the rules to this study.")] = None,
    disclose: Annotated[
        Literal["series", "sketch", "maxima", "histogram"] | None,
        _option(
            _STUDY,
            "How much of the rules is sent to the study, as for `submit`.",
            show_default="series",
        ),
    ] = None,
    name: contribute.Name = None,
    publish: contribute.Publish = False,
    exact: contribute.Exact = False,
    send_names: contribute.SendNames = False,
    commit: contribute.Commit = None,
    yes: contribute.Yes = False,
    resume: check.Resume = None,
    save: check.Save = None,
    names: check.Names = True,
    histogram: check.Histogram = False,
    verdict: common.Verdict = "robust",
    alpha: common.Alpha = DEFAULT_ALPHA,
    as_json: common.Json = False,
    url: common.Url = None,
    token: common.Token = None,
    *,
    reading: Reading,
    paper: PaperFiles,
    settings: dict[str, Any],
) -> None:
    """Test whether any of thousands of published trading rules beats buy-and-hold."""
    from snoopcheck.methods.check_rules import leaders_table, persistence_text
    from snoopcheck.report.spreadsheets import safe_csv
    from snoopcheck.tables.reader import read_table

    table = read_table(file, reading)
    own = {"score": score, "benchmark": benchmark and _BENCHMARKS.get(benchmark, benchmark)}
    settings = comparison.on_columns(table.names, comparison.given(own) | settings)
    source: dict[str, Any] = {"volume": volume, "saturday_as_friday": saturday_as_friday}
    asked = {"disclose": disclose, "name": name, "publish": publish, "exact": exact}
    sending = comparison.given(asked | {"send_names": send_names, "commit": commit})
    if study is not None:
        local = {"figures": figures, "persistence": persistence, "resume": resume}
        local |= {"overfitting": overfitting, "save_maxima": save}
        _refuse(settings | comparison.given(local), "with --study, which has its own settings")
        with snoopcheck.Client(url, token) as client:
            found = client.status(study)
            price = price or (found.price and table.find(found.price))
            chosen = snoopcheck.Universe(table, universe, price=price, **source)
            _write_positions(chosen, chosen.start, positions)
            label = f"{chosen.models:,} rules"
            contribute.contribute(
                client, study, chosen, label, sending, token, yes=yes, as_json=as_json
            )
            paper.download(client, study, verdict=verdict, alpha=alpha)
        return

    _refuse(sending, "without --study")
    earlier = snoopcheck.merge(*resume) if resume else None
    with output.counting_bar("Resampling") as progress:
        outcome = snoopcheck.check_rules(
            table,
            universe,
            price=price,
            periods_per_year=periods_per_year,
            resume=earlier,
            verdict=verdict,
            alpha=alpha,
            keep_sketch=bool(paper.paths),
            progress=progress,
            **source,
            **settings,
        )
    document = outcome.to_dict()
    if not as_json:
        output.say(str(outcome))
    if overfitting:
        with output.progress_bar("Splitting the sample") as show:
            splits = outcome.overfitting(alpha=alpha, progress=show)
        document["overfitting"] = splits
        if not as_json:
            output.say(f"\n{splits}")
    if persistence is not None:
        with output.counting_bar("Choosing portfolios") as progress:
            later = outcome.persistence(
                persistence, alpha=alpha, textbook=verdict != "robust", progress=progress
            )
        document["persistence"] = later.to_dict()
        if not as_json:
            output.say(f"\n{persistence_text(later, outcome)}")
    if as_json:
        output.say_json(document)
    if save is not None:
        snoopcheck.save_maxima(outcome.maxima, save, names=names, histogram=histogram)
    if paper.paths:
        tables = {"The leading rules": leaders_table(outcome)}
        render.reports.write_check(paper, outcome, [file, *(resume or [])], tables)
    if figures is not None:
        with output.counting_bar("Each rule's figures") as progress:
            write(figures, safe_csv(outcome.performance(progress)))
    _write_positions(outcome.universe, outcome.start, positions)


def _refuse(given: dict[str, Any], when: str) -> None:
    for name in given:
        flag = name.replace("_", "-").replace("factors", "factor")
        raise InputError(f"--{flag} has no effect {when}. Leave it out.")


def _write_positions(universe: "snoopcheck.Universe", start: str, path: Path | None) -> None:
    if path is not None:
        with (
            file_errors("write", path),
            path.open("wb") as stream,
            output.progress_bar(f"Writing {path.name}"),
        ):
            universe.to_frame(start).write_parquet(stream)
