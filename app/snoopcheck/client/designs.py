"""A study's design, or a live study's rounds, built again from what the service publishes."""

import polars as pl

from snoopcheck.client.transport import Transport, path
from snoopcheck.design.design import Design
from snoopcheck.design.holdout import study_design
from snoopcheck.errors import InputError, ServiceError
from snoopcheck.live.rounds import Rounds
from snoopcheck.live.season import TOO_FEW_PERIODS
from snoopcheck.schemas.live import Round
from snoopcheck.schemas.studies import Study, comparison_in
from snoopcheck.tables.sheet import Flags
from snoopcheck.tables.write.serialize import from_stored


def design_in(study: Study, parquet: bytes) -> Design:
    """The design of a study as the service describes it, and of its downloaded data."""
    if not study.has_plan:
        raise InputError(TOO_FEW_PERIODS)
    try:
        data = from_stored(parquet, study.period_kind)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError("The data are no table of a study.") from error
    return study_design(data, comparison_in(study), study.plan.to_bootstrap(), study.seal)


def once_scored(transport: Transport, name: str) -> Study:
    """The study, once the workers have finished with the newest version of its data set."""

    def is_scored(study: Study) -> bool:
        return not study.season or study.season.handled_version >= study.season.latest_version

    return transport.study_once(name, is_scored)


def fetch_design(transport: Transport, name: str) -> Design:
    study = once_scored(transport, name)
    parquet = transport.download(path("studies", name, "data"), format="parquet")
    if study.live and transport.study(name).plan != study.plan:
        return fetch_design(transport, name)  # An update came between the two downloads.
    design = design_in(study, parquet)
    if design.fingerprint != study.plan.fingerprint:
        raise ServiceError(f"The data and settings of {name!r} do not give its fingerprint here.")
    return design


def fetch_rounds(transport: Transport, name: str) -> Rounds:
    study = once_scored(transport, name)
    stored = transport.download(path("studies", name, "rows"), format="parquet")
    return Rounds.from_bytes(stored, study.period_kind, comparison_in(study))


def open_rows(transport: Transport, name: str, rounds: Rounds) -> Flags:
    """Which rows take forecasts by the service's clock, which is the one that counts."""
    listed = transport.every(Round, path("studies", name, "rounds"), open=True)
    return rounds.open(set(rounds.periods.labels) - {each.period for each in listed})
