"""schemathesis on the service's own OpenAPI document. FUZZ_SECONDS makes the run a long one."""

import json
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import polars as pl

from snoopcheck.formats.proofs import new_header
from snoopcheck.formats.sketches import sketch_to_bytes
from tests import market
from tests.running import PATIENCE
from tests.server.dashboard.test_fair_studies import send_and_reveal

SECONDS = int(os.environ.get("FUZZ_SECONDS", 0))
SEED = os.environ.get("FUZZ_SEED", "1")


def test_no_request_gets_a_server_error(service, owner, new_team, new_study, unique, tmp_path):
    models, study = market.rules(0, 3), new_study()
    series = owner.submit(study, market.rules(3, 6)).id
    sketch, proof = send_and_reveal(owner, study, models, models)
    guest, maxima = new_team().name, owner.http.get(f"/v1/studies/{study}/maxima").json()
    spare = unique("sealed")
    owner.http.put(f"/v1/datasets/{spare}?seal=return", content=market.DATA.write_csv())
    owner.create_study(spare, spare, **market.SETTINGS)
    live = new_study(
        market.DATA.with_columns(pl.when(pl.int_range(240) < 230).then("return")), live=True
    )
    owner.submit(live, models)
    owner.commit_forecasts(live, models, tmp_path / "openings")
    scene = {
        "live": live,
        "versions": [1, 2],
        "documents": {
            "rounds": {"deadlines": {str(market.DAYS[-1]): "2999-01-01T00:00Z"}},
            "commitments": {"name": "private", "models": 3},
            "e-values": {"name": "private"},
        },
        "study": market.COMPARISON | {"dataset": study},
        "studies": [study, study, spare, live],
        "datasets": [study, live],
        "spare": spare,
        "empty": new_study(),
        "contributions": [series, sketch],
        "proofs": [proof],
        "analyses": [owner.analyze(study, "holm").id],
        "tokens": [owner.create_token().id],
        "members": [guest],
        "invitations": [owner.invite().id],
        "links": [owner.invite(study=study).link, *(owner.invite().link for _ in range(3))],
        "fields": {"dataset": study, "team": guest, "score": "position", "target": "return"}
        | {"model": "rule 1", "response": "return"}
        | {name: maxima[name] for name in ("fingerprint", "probe", "raw", "studentized", "robust")},
    }
    (tmp_path / "scene.json").write_text(json.dumps(scene))
    models.write_csv(tmp_path / "series")
    market.DATA[225:235].write_csv(tmp_path / "versions")
    (tmp_path / "sketch").write_bytes(sketch_to_bytes(market.sketch(models)))
    (tmp_path / "proof").write_bytes(new_header({}) + models.write_csv().encode())
    (tmp_path / "schemathesis.toml").write_text(
        f'headers = {{ Authorization = "Bearer {owner.token}" }}\n'
        '[[operations]]\ninclude-path = ["/v1/teams", "/metrics"]\n'
        f'headers = {{ Authorization = "Bearer {service.admin_token}" }}\n'
        '[[operations]]\ninclude-operation-id = "replace_signing_key_v1_keys_post"\n'
        f'headers = {{ Authorization = "Bearer {service.admin_token}" }}\n'
    )
    length = f"--max-time {SECONDS}" if SECONDS else "--phases fuzzing --max-examples 3"
    options = (
        f"{length} --seed {SEED} --checks not_a_server_error --max-redirects 0 --no-shrink "
        f"--request-timeout {PATIENCE} --generation-database none --warnings off "
        "--suppress-health-check all --generation-with-security-parameters false"
    )
    hooks = str(Path(__file__).with_name("fuzz_hooks.py"))
    run = subprocess.run(
        [
            sys.executable,
            "-m",
            "schemathesis.cli",
            "run",
            f"{service.url}/openapi.json",
            *options.split(),
        ],
        cwd=tmp_path,
        env=os.environ | {"SCHEMATHESIS_HOOKS": hooks, "FUZZ_FOLDER": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=SECONDS + 4 * PATIENCE,
    )
    answers = [line.split(" ", 1) for line in (tmp_path / "answers").read_text().splitlines()]
    tried = {operation for _, operation in answers}
    served = {operation for status, operation in answers if status < "300"}
    print(run.stdout, run.stderr, sep="\n")
    print(f"{len(answers):,} requests: {sorted(Counter(status for status, _ in answers).items())}")
    print(f"{len(served)} of {len(tried)} operations succeeded at times; not {tried - served}")
    assert run.returncode == 0
    assert len(served) > len(tried) / 2
    assert owner.whoami().name == owner.name
