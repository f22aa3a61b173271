"""What each of the service's processes does before it starts work."""

import logging
from importlib import import_module
from pathlib import Path

from snoopcheck import startup
from snoopcheck.server.platform.limits import sizes
from snoopcheck.server.platform.settings import Settings


def configure_logging() -> None:
    """Logging that starts no thread: for the parent, which forks, and for a starting child."""
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")


def prepare_process(settings: Settings) -> None:
    from snoopcheck.server.platform.monitoring import logs

    logs.configure(settings)
    sizes.apply_to_tables(settings)


def prepare_for_jobs(settings: Settings) -> None:
    """Register every feature's tasks, in a worker or in the process of an isolated job."""
    prepare_process(settings)
    for module in sorted(Path(__file__).parents[1].glob("*/tasks.py")):
        import_module(f"snoopcheck.server.{module.parent.name}.tasks")
    startup.end()
