"""The power tables of the out-of-sample R², on the terminal."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from snoopcheck.cli.options import common
from snoopcheck.cli.options.paper import PaperFiles
from snoopcheck.cli.render import paper
from snoopcheck.cli.render.output import progress_bar, say, say_json, say_table

_POWER_FIELDS = ("length", "signals", "critical", "power")


def power_tables(
    length: Annotated[
        list[int] | None, Option(help="A series length. Repeatable.", show_default="the paper's")
    ] = None,
    signal: Annotated[
        list[float] | None, Option(help="A signal β/σ. Repeatable.", show_default="the paper's")
    ] = None,
    replicates: Annotated[int, Option(help="Series for each length and signal.")] = 1000,
    min_train: Annotated[int, Option(help="Periods in the first fit.")] = 50,
    seed: Annotated[int, Option(help="Fixes the series.")] = 0,
    figure: Annotated[
        Path | None,
        Option(metavar="FILE", help="Draw each length's power, as FILE.svg, .pdf or .png."),
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Simulate how often in-sample and out-of-sample tests find an autoregression."""
    from snoopcheck.forecasting.out_of_sample import power

    files = PaperFiles(figure=figure)
    files.check([], reads=False)
    with progress_bar("Simulating") as show:
        tables = power.power_tables(
            length or power.LENGTHS,
            signal or power.SIGNALS,
            replicates=replicates,
            min_train=min_train,
            seed=seed,
            progress=lambda done, total: show(done / total),
        )
    paper.write(files, power.PowerTables(tables))
    if as_json:
        return say_json(
            [{name: getattr(table, name) for name in _POWER_FIELDS} for table in tables]
        )
    say("How often each test rejects, by signal β/σ: no_gain at 5%, the others at 10%.")
    for table in tables:
        rows: list[list[Any]] = [[f"N = {table.length:,}", "below", "above", *table.signals]]
        for name, shares in table.power.items():
            points = ["" if point is None else f"{point:.2g}" for point in table.critical[name]]
            rows.append([name, *points, *(f"{share:.1%}" for share in shares)])
        say()
        say_table(rows)
    return None
