"""A private search in a live study: commit to forecasts, send pooled numbers, and prove them."""

from pathlib import Path
from typing import Any

from snoopcheck.client.designs import fetch_rounds, open_rows
from snoopcheck.client.files import open_file, write_private
from snoopcheck.client.transport import Transport, path
from snoopcheck.errors import InputError
from snoopcheck.formats.proofs import commitment_of, new_header
from snoopcheck.live import pooling
from snoopcheck.live.forecasts import read_submission
from snoopcheck.schemas.contributions import Proof
from snoopcheck.schemas.live import PrivateSearch
from snoopcheck.schemas.teams import Identity
from snoopcheck.tables.write.serialize import to_parquet


def commit(transport: Transport, study: str, name: str, source: Any, file: Path) -> PrivateSearch:
    rounds = fetch_rounds(transport, study)
    sent = read_submission(rounds, source)
    rows = sent.rows & open_rows(transport, study, rounds)
    if not rows.any():
        raise InputError(f"None of these forecasts is for an open round of {study!r}.")
    earlier = _own_search(transport, study, name)
    kept = _read_openings(file) if earlier or file.exists() else {}
    count = earlier.models if earlier else len(sent.values)
    if earlier:
        pooling.require_openings(earlier.commitments, kept)
        names = pooling.model_names(kept[each.commitment] for each in earlier.commitments)
        if len(names | sent.values.keys()) > count:
            raise InputError(
                f"The private search {name!r} has no model {min(set(sent.values) - names)!r}. "
                "Its models are fixed, so give further ones another name."
            )
    opening = new_header({}) + to_parquet(sent.table(rounds, rows))
    # The opening is on disk before it is committed to.
    write_private(file, pooling.write_openings([*kept.values(), opening]))
    request = {"name": name, "models": count, "commitment": commitment_of(opening)}
    route = path("studies", study, "private", "commitments")
    return transport.ask(PrivateSearch, "POST", route, json=request)


def send_evidence(transport: Transport, study: str, name: str, file: Path) -> PrivateSearch:
    rounds = fetch_rounds(transport, study)
    search, kept = _required_search(transport, study, name), _read_openings(file)
    history = pooling.committed_forecasts(rounds, search.commitments, kept, search.models)
    pooled = pooling.pooled_e_values(rounds, search.commitments, history, search.models)
    if not (due := {at: value for at, value in pooled.items() if at not in search.e_values}):
        return search
    route = path("studies", study, "private", "e-values")
    return transport.ask(PrivateSearch, "POST", route, json={"name": name, "e_values": due})


def prove(transport: Transport, study: str, name: str, file: Path) -> Proof:
    rounds = fetch_rounds(transport, study)
    used = pooling.needed(rounds, _required_search(transport, study, name).commitments)
    pooling.require_openings(used, kept := _read_openings(file))
    body = pooling.write_openings(kept[each.commitment] for each in used)
    route = path("studies", study, "private", "proof")
    return transport.ask(Proof, "POST", route, params={"name": name}, content=body)


def _own_search(transport: Transport, study: str, name: str) -> PrivateSearch | None:
    team = transport.ask(Identity, "GET", path("whoami")).name
    searches = transport.every(PrivateSearch, path("studies", study, "private"))
    return next((each for each in searches if (each.team, each.name) == (team, name)), None)


def _required_search(transport: Transport, study: str, name: str) -> PrivateSearch:
    if (search := _own_search(transport, study, name)) is None:
        raise InputError(f"Your team has made no commitment named {name!r} in {study!r}.")
    return search


def _read_openings(file: Path) -> dict[str, bytes]:
    with open_file(file) as stream:
        return pooling.read_openings(stream.read())
