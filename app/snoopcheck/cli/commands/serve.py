"""Commands that run the service or its demo, and that save and restore all that it holds."""

import signal
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from snoopcheck.cli.render import output
from snoopcheck.errors import InputError, ServiceError

if TYPE_CHECKING:
    from snoopcheck.server.backups.archive import Manifest

DEFAULT_PORT = 8000
DEFAULT_WORKERS = 2
LOOPBACK = "127.0.0.1"

DataDir = Annotated[
    Path | None,
    Option(
        envvar="SNOOPCHECK_DATA_DIR",
        help="Where the embedded Postgres lives. Unused with SNOOPCHECK_DATABASE_URL.",
        show_default="your user's data folder",
    ),
]


class Stopped(BaseException):
    """A signal asked the service to stop."""


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Raise `Stopped` at the first signal, and ignore later ones so that the clean-up finishes."""
    # A hang-up that is being ignored, as under nohup, stays so.
    hang_up = [] if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else [signal.SIGHUP]
    numbers = [signal.SIGINT, signal.SIGTERM, *hang_up]

    def stop(*_: object) -> None:
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)
        raise Stopped

    earlier = [signal.signal(number, stop) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, earlier, strict=True):
            signal.signal(number, handler)


def serve(
    data_dir: DataDir = None,
    host: Annotated[str, Option(help="The address to listen on.")] = LOOPBACK,
    port: Annotated[
        int, Option(min=0, max=65535, help="The port to listen on. 0 takes any free one.")
    ] = DEFAULT_PORT,
    workers: Annotated[int, Option(min=0, help="How many worker processes.")] = DEFAULT_WORKERS,
) -> None:
    """Run the database, the API and a pool of workers, until stopped."""
    from snoopcheck.server.platform.settings import load_settings
    from snoopcheck.server.runtime.setup import configure_logging
    from snoopcheck.server.runtime.supervisor import Service, listen

    def show_admin_token(token: str) -> None:
        output.say("Sign in with the admin token to create teams. It is shown only this once:\n")
        output.say(f"  export SNOOPCHECK_ADMIN_TOKEN={token}\n")

    configure_logging()
    settings = load_settings(data_dir=data_dir)
    with (
        suppress(Stopped),
        stopping_on_signals(),
        Service(settings, listen(host, port), workers, show_admin_token) as service,
    ):
        output.say(f"Serving at {service.url} (the API is described under /docs). Ctrl-C stops it.")
        service.supervise()


def worker(data_dir: DataDir = None) -> None:
    """Run one more worker, on any machine that reaches the database."""
    from snoopcheck.server.platform.database.postgres import lasting_url
    from snoopcheck.server.platform.settings import load_settings
    from snoopcheck.server.runtime import scratch
    from snoopcheck.server.runtime.roles import run_worker
    from snoopcheck.server.runtime.setup import configure_logging
    from snoopcheck.server.schema import prepare

    configure_logging()
    settings = load_settings(data_dir=data_dir)
    with scratch.own_folder():
        url = settings.database_url or lasting_url(settings.data_dir.expanduser())
        prepare(url)
        output.say("Waiting for work. Ctrl-C stops this worker.")
        run_worker(settings, url)


def demo(
    exit_after: Annotated[bool, Option("--exit", help="Stop once the result is shown.")] = False,
    port: Annotated[
        int | None, Option(min=0, max=65535, help="The port.", show_default="8000 if it is free")
    ] = None,
    save_rules: Annotated[
        Path | None, Option(help="Write all the teams' rules to one Parquet file, for `check`.")
    ] = None,
    prices: Annotated[
        Path | None,
        Option(
            "--paper",
            metavar="FILE",
            help="Repeat Sullivan, Timmermann and White's two-team study on these daily prices.",
        ),
    ] = None,
    live: Annotated[
        bool, Option("--live", help="Replay a season of weekly forecasts in a live study instead.")
    ] = False,
) -> None:
    """Start the service and run a three-team study on S&P 500 prices. Nothing is kept."""
    if live and (prices or save_rules):
        raise InputError("--paper and --save-rules are for trading rules, and not for --live.")
    output.say("Starting Postgres, the API and the workers…")
    from snoopcheck.cli.commands import demos
    from snoopcheck.server.platform.settings import Settings
    from snoopcheck.server.runtime.supervisor import Service, listen
    from snoopcheck.server.teams.service import new_token

    story = None if live else demos.story_of(prices)
    try:
        listener = listen(LOOPBACK, port if port is not None else 0 if exit_after else DEFAULT_PORT)
    except ServiceError:
        if port is not None:
            raise
        listener = listen(LOOPBACK, 0)
    admin_token, agreed = new_token(), False
    with (
        suppress(Stopped),
        stopping_on_signals(),
        tempfile.TemporaryDirectory(prefix="snoopcheck-demo-") as folder,
    ):
        # Never the database or the store that the environment names: they hold real work.
        settings = Settings(
            data_dir=Path(folder),
            database_url=None,
            store_url=None,
            admin_token=admin_token,
            log_level="error",
        )
        if exit_after:  # Nobody will see the page that these analyses fill.
            settings = settings.model_copy(update={"max_refreshed_models": 0})
        with Service(settings, listener, DEFAULT_WORKERS) as service:
            if story is None:
                token, agreed = demos.run_season(service.url, admin_token)
            else:
                token, agreed = demos.run_study(story, service.url, admin_token, save_rules)
            if agreed and not exit_after:
                if story is not None:
                    demos.fill_page(story, service.url, token)
                output.say(
                    f"\nServing at {service.url} until Ctrl-C, which discards the study. Try:\n\n"
                    f"  export SNOOPCHECK_URL={service.url} SNOOPCHECK_TOKEN={token}\n"
                    f"  snoopcheck status {story.study if story else demos.STUDY}"
                )
                service.supervise()
    if not agreed:
        raise typer.Exit(1)


def backup(
    file: Annotated[Path, Argument(help="The zip file to write. It must not exist yet.")],
    data_dir: DataDir = None,
) -> None:
    """Save the whole service as of one moment, whether or not it is running."""
    from snoopcheck.server.backups.taking import back_up
    from snoopcheck.server.platform.database.postgres import existing_database
    from snoopcheck.server.platform.settings import load_settings

    settings = load_settings(data_dir=data_dir)
    with _stoppable("No backup was made."), existing_database(settings) as url:
        manifest = back_up(url, file)
    output.say(f"Wrote {file} ({file.stat().st_size:,} bytes): {_contents(manifest)}.")


def restore(
    file: Annotated[Path, Argument(help="What `snoopcheck backup` wrote.")],
    data_dir: DataDir = None,
    check: Annotated[
        bool, Option("--check", help="Only check that the file is whole and can be restored.")
    ] = False,
) -> None:
    """Fill a new data folder or an empty database from a backup."""
    from snoopcheck.server.backups import restoring
    from snoopcheck.server.platform.database.postgres import own_database
    from snoopcheck.server.platform.settings import load_settings

    with restoring.checked(file) as saved:
        if check:
            output.say(f"The backup is whole: {_contents(saved.manifest)}.")
            return
        settings = load_settings(data_dir=data_dir)
        with _stoppable("Run the same command to go on."), own_database(settings) as url:
            strangers = restoring.restore(url, saved)
    if strangers:
        output.complain(f"Warning: left out tables that are not ours: {', '.join(strangers)}.")
    output.say(f"Restored {_contents(saved.manifest)}. Start the service on it.")


@contextmanager
def _stoppable(advice: str) -> Iterator[None]:
    try:
        with stopping_on_signals():
            yield
    except Stopped:
        raise ServiceError(f"Stopped by a signal. {advice}") from None


def _contents(manifest: "Manifest") -> str:
    rows = {table.name: table.rows for table in manifest.tables}
    counts = (f"{name}: {rows.get(name, 0):,}" for name in ("teams", "studies", "contributions"))
    return f"the service as of {manifest.taken_at:%Y-%m-%d %H:%M:%S} UTC ({', '.join(counts)})"
