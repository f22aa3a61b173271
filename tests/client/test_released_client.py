"""The released client against this service, and what it sends in the robust p-value."""

from dataclasses import replace

import pytest

import snoopcheck
from snoopcheck.client.verification import examine, read_export
from snoopcheck.stats.bootstrap.sketch import join
from tests import market
from tests.market import rules
from tests.released import run_released

PROGRAM = """
import json, sys
url, token, *studies = sys.argv[1:]
seen = {}
with snoopcheck.Client(url, token) as client:
    for study in studies:
        client.submit(study, "sketch.csv", disclose="sketch")
        sent = client.submit(study, "maxima.csv", disclose="maxima", commit=study + ".opening")
        proof = client.reveal(sent, study + ".opening")
        checked = client.verify(study)
        snoopcheck.save_maxima(client.maxima(study), study + ".json")
        seen[study] = {
            "problems": checked.problems,
            "replayed": checked.replayed,
            "proof": proof.outcome,
            "calibrated": snoopcheck.spa(client.maxima(study)).calibrated,
            "status": client.status(study).result.calibrated,
            "rows": len(client.analyze(study, "stepm").result.models),
        }
print(json.dumps(seen))
"""


def test_the_released_client_submits_reads_and_verifies(service, owner, new_study, tmp_path):
    only_old, mixed = new_study(), new_study()
    for level, first in (("series", 20), ("sketch", 30), ("maxima", 40)):
        owner.submit(mixed, rules(first, first + 10), disclose=level)
    owner.exclude(owner.submit(mixed, rules(50, 60), disclose="maxima"), "Sent in error.")
    rules(0, 10).write_csv(tmp_path / "sketch.csv")
    rules(10, 20).write_csv(tmp_path / "maxima.csv")
    seen = run_released(PROGRAM, service.url, owner.token, only_old, mixed, cwd=tmp_path)

    for study, models, named in ((only_old, 20, 10), (mixed, 50, 30)):
        calibrated = market.alone(rules(0, models)).result.calibrated
        assert seen[study] == {
            "problems": [],
            "replayed": True,
            "proof": "proven",
            "calibrated": calibrated,
            "status": calibrated,
            "rows": named,
        }
        result = owner.status(study).result
        assert result.uncorrected_models == 20
        assert f"missing for 20 of the {models} models" in " ".join(result.notes)
        assert owner.verify(study).replayed and owner.verify(study).ok
        assert (
            snoopcheck.spa(snoopcheck.load_maxima(tmp_path / f"{study}.json")).robust == calibrated
        )

    assert owner.status(only_old).result.robust == owner.status(only_old).result.calibrated
    old = replace(market.sketch(rules(0, 20)), correction=None)
    expected = snoopcheck.spa(join([old, market.sketch(rules(20, 50))])).robust
    assert (
        owner.status(mixed).result.robust == snoopcheck.spa(owner.maxima(mixed)).robust == expected
    )


def _shift_the_replicates(export):
    link = export.links[0]
    link.robust = link.robust.model_copy(update={"lower": [x - 1 for x in link.robust.lower]})


@pytest.mark.parametrize(
    ("forge", "problem"),
    [
        (_shift_the_replicates, "maxima do not match their digest"),
        (lambda export: setattr(export.links[0], "robust", None), "maxima do not match"),
        (lambda export: setattr(export.links[0].entry.result, "robust", 0.0), "result does not"),
        (lambda export: setattr(export.study.result, "robust", 0.0), "published result is not"),
    ],
)
def test_the_ledger_vouches_for_the_robust_form(owner, new_study, tmp_path, forge, problem):
    study = new_study()
    owner.submit(study, rules(0, 10), disclose="maxima")
    owner.export(study, tmp_path / "export")
    export = read_export(tmp_path / "export")
    assert examine(export).ok
    forge(export)
    assert problem in " ".join(examine(export).problems)


ORGANISED = """
import json, sys
url, token, redesigned, archived, rivals = sys.argv[1:]
with snoopcheck.Client(url, token) as client:
    for study in (redesigned, rivals):
        client.submit(study, "models.csv", disclose="sketch")
    seen = {
        study: [client.status(study).result.calibrated, client.verify(study).problems]
        for study in (redesigned, archived, rivals)
    }
print(json.dumps(seen))
"""


def test_the_released_client_uses_changed_archived_and_rival_studies(
    service, owner, new_study, tmp_path
):
    redesigned, archived, rivals = new_study(benchmark=1), new_study(), new_study(rivals=True)
    owner.set_terms(redesigned, quota={"models": 99})
    owner.update_study(redesigned, benchmark=owner.status(archived).benchmark, title="Changed")
    owner.submit(archived, rules(0, 10))
    owner.archive_study(archived)
    rules(0, 10).write_csv(tmp_path / "models.csv")
    studies = (redesigned, archived, rivals)
    seen = run_released(ORGANISED, service.url, owner.token, *studies, cwd=tmp_path)
    assert seen == {study: [market.alone(rules(0, 10)).result.calibrated, []] for study in studies}
