"""Who may use each route and page. `test_every_route.py` holds the service to this table."""

from collections.abc import Callable
from typing import NamedTuple

# Whom a rule names. The scene has a data set and a study, both the owner's, and the contributor's
# token, contributions, proof and analysis.
ANYONE = "anyone, whatever they carry"
VISITORS = "anyone who carries no dead token"
TEAMS = "any team"
TEAMS_AND_ADMIN = "any team, and the admin"
ADMIN = "the admin"
DATA_READERS = "the data set's owner, and visitors if it is public"
PUBLIC = "anyone, if the study is public"
READERS = "the study's owner and members, and visitors if it is public"
READING_TEAMS = "the teams among the readers"
CONTRIBUTORS = "the study's owner and contributors, and strangers if it is public"
OWNER = "the owner"
SENDER = "the contributor"
SENDER_AND_ADMIN = "the contributor, and the admin"
AUDIENCE = "the contributor, and the readers if it published"


class Rule(NamedTuple):
    """`may` succeed, with the request that `sends` makes of the scene.

    Others who are among `knows` are told 403, and the rest 404. `answers` is a status that only
    those who passed the guard get, where the scene leaves them nothing to do.
    """

    may: str
    knows: str | None = None
    sends: Callable = lambda _: {}
    answers: int | None = None


def _json(make):
    return lambda scene: {"json": make(scene) if callable(make) else make}


def _body(name):
    return lambda scene: {"content": scene.bodies[name]}


def _form(make=lambda _: {}, file=None):
    def sends(scene):
        return {"data": make(scene)} | ({"files": {"file": scene.bodies[file]}} if file else {})

    return sends


def _study(scene):
    return {"name": scene.fresh(), "dataset": scene.study, "score": "gain", "benchmark": 0}


def _live(tail, make=lambda _: {}):
    """The scene also has a live study, whose data set has the same name."""
    return lambda scene: {"url": f"/v1/studies/{scene.live}/{tail}"} | make(scene)


def _each(method, rule, *paths):
    return {f"{method} {path}": rule for path in paths}


def _under(stem, *tails):
    return [stem + tail for tail in tails]


_STUDY, _PAGE = "/v1/studies/{name}", "/studies/{name}"
_CONTRIBUTION = "/v1/contributions/{id}"

# Writes run in this order, so those that end something come last. A read-only token may do all
# that its team may with GET, but open a form; and nothing else, but sign in and out.
RULES = {
    **_each("GET", Rule(ANYONE), "/healthz", "/readyz"),
    **_each("GET", Rule(ANYONE), "/openapi.json", "/docs", "/docs/oauth2-redirect"),
    **_each(
        "GET", Rule(ANYONE), "/static/{name}", "/v1/snoopcheck.R", "/v1/contribute.py", "/v1/keys"
    ),
    "MOUNT /static-offline-docs": Rule(ANYONE),
    **_each("GET", Rule(VISITORS), "/", "/sign-in", "/v1/studies", "/v1/datasets"),
    "GET /v1/whoami": Rule(TEAMS),
    **_each("GET", Rule(ADMIN, TEAMS), "/v1/teams", "/metrics"),
    **_each("GET", Rule(TEAMS_AND_ADMIN), "/v1/tokens", "/v1/invitations"),
    "GET /teams": Rule(ADMIN, TEAMS),
    "GET /tokens": Rule(SENDER_AND_ADMIN, TEAMS, lambda scene: {"params": {"team": scene.sender}}),
    "GET /invitations/{secret}": Rule(VISITORS, sends=lambda scene: {"url": scene.into_team()}),
    "GET /datasets/{name}": Rule(OWNER, DATA_READERS),
    f"GET {_PAGE}/manage": Rule(OWNER, READERS),
    f"GET {_PAGE}/design": Rule(OWNER, READERS, answers=409),
    **_each("GET", Rule(DATA_READERS), *_under("/v1/datasets/{name}", "", "/data")),
    **_each("GET", Rule(DATA_READERS), *_under("/v1/datasets/{name}/versions", "", "/{number}")),
    **{
        f"GET {_STUDY}/{tail}": Rule(READERS, sends=_live(tail))
        for tail in ("rounds", "rows", "forecasts", "sequential", "private")
    },
    **_each(
        "GET",
        Rule(READERS),
        *_under(
            _STUDY,
            "",
            "/data",
            "/blocks",
            "/template",
            "/benchmark",
            "/members",
            "/ledger",
            "/export",
        ),
        *_under(
            _STUDY,
            "/contributions",
            "/models",
            "/leaderboard",
            "/analyses",
            "/report.html",
            "/receipt",
        ),
        *_under(_STUDY, "/table.{kind}", "/figure.{kind}"),
        *_under(_PAGE, "", "/pulse", "/figures/{kind}"),
        _CONTRIBUTION,
    ),
    **_each("GET", Rule(PUBLIC), *_under(_PAGE, "/badge.svg", "/embed")),
    **_each(
        "GET",
        Rule(AUDIENCE),
        *_under(_CONTRIBUTION, "/series", "/sketch", "/opening"),
        *_under("/v1/analyses/{id}", "", "/csv", "/report.html"),
        *_under("/v1/analyses/{id}", "/table.{kind}", "/figure.{kind}"),
        *_under("/analyses/{analysis_id}", "", "/figure"),
    ),
    f"GET {_PAGE}/season/{{kind}}": Rule(
        READERS, sends=lambda scene: {"url": f"/studies/{scene.live}/season/ranks"}, answers=409
    ),
    f"GET {_PAGE}/season/forecasts": Rule(
        READERS,
        sends=lambda scene: {
            "url": f"/studies/{scene.live}/season/forecasts",
            "params": {"team": scene.sender, "model": "good"},
        },
    ),
    f"GET {_PAGE}/figures/curves": Rule(AUDIENCE, sends=lambda _: {"params": {"curve": "1-0"}}),
    **_each("GET", Rule(READERS), f"{_CONTRIBUTION}/maxima", f"{_STUDY}/maxima"),
    f"GET {_STUDY}/histograms": Rule(READERS),
    "GET /v1/proofs/{id}": Rule(SENDER),
    **_each("GET", Rule(TEAMS), "/new/dataset", "/new/study", "/datasets"),
    f"GET {_PAGE}/analyze": Rule(READING_TEAMS),
    f"GET {_PAGE}/contribute": Rule(CONTRIBUTORS, READERS),
    #
    "POST /sign-in": Rule(ANYONE, sends=_form(lambda scene: {"token": scene.spare_token})),
    "POST /v1/teams": Rule(ADMIN, TEAMS, _json(lambda scene: {"name": scene.fresh()})),
    "POST /v1/tokens": Rule(SENDER_AND_ADMIN, TEAMS, _json(lambda scene: {"team": scene.sender})),
    "PATCH /v1/tokens/{id}": Rule(SENDER_AND_ADMIN, sends=_json({"label": "spare"})),
    "POST /v1/tokens/{id}/replacement": Rule(SENDER_AND_ADMIN, answers=409),
    "DELETE /v1/tokens/{id}": Rule(SENDER_AND_ADMIN),
    "POST /teams": Rule(
        ADMIN, TEAMS, _form(lambda scene: {"action": "create-and-invite", "name": scene.fresh()})
    ),
    "POST /tokens": Rule(
        SENDER_AND_ADMIN,
        TEAMS,
        lambda scene: {"params": {"team": scene.sender}, "data": {"action": "create"}},
    ),
    "POST /v1/keys": Rule(ADMIN, TEAMS, _json({})),
    "POST /v1/invitations": Rule(
        SENDER_AND_ADMIN, TEAMS, _json(lambda scene: {"team": scene.sender})
    ),
    "DELETE /v1/invitations/{id}": Rule(SENDER_AND_ADMIN),
    "POST /v1/invitations/acceptance": Rule(
        ANYONE, sends=_json(lambda scene: {"invitation": scene.into_team()})
    ),
    "POST /invitations/{secret}": Rule(ANYONE, sends=lambda scene: {"url": scene.into_team()}),
    "POST /invitations/{secret}/join": Rule(
        TEAMS, sends=lambda scene: {"url": f"{scene.into_study()}/join", "data": {}}
    ),
    "POST /v1/inspections": Rule(TEAMS, sends=_body("series")),
    "PUT /v1/datasets/{name}": Rule(
        TEAMS, sends=lambda scene: {"url": f"/v1/datasets/{scene.fresh()}"} | _body("data")(scene)
    ),
    "POST /new/dataset": Rule(
        TEAMS, sends=_form(lambda scene: {"name": scene.fresh(), "visibility": "private"}, "data")
    ),
    "PATCH /v1/datasets/{name}": Rule(
        OWNER, DATA_READERS, _json(lambda scene: {"visibility": scene.visibility})
    ),
    "POST /v1/datasets/{name}/versions": Rule(OWNER, DATA_READERS, _body("data")),
    "POST /v1/datasets/{name}/withdrawals": Rule(
        OWNER, DATA_READERS, _json({"where": {"date": ["never"]}}), answers=422
    ),
    "DELETE /v1/datasets/{name}": Rule(OWNER, DATA_READERS, answers=409),
    f"PATCH {_STUDY}/rounds": Rule(
        OWNER, READERS, _live("rounds", _json({"deadlines": {"2025-02-08": "2999-01-01T00:00Z"}}))
    ),
    f"POST {_STUDY}/private/commitments": Rule(
        CONTRIBUTORS,
        READERS,
        _live("private/commitments", _json({"name": "ours", "models": 1, "commitment": "0" * 64})),
    ),
    f"POST {_STUDY}/private/e-values": Rule(
        CONTRIBUTORS,
        READERS,
        _live("private/e-values", _json({"name": "ours", "e_values": {"2025-02-08": 1}})),
        answers=422,
    ),
    f"POST {_STUDY}/private/proof": Rule(
        CONTRIBUTORS, sends=_live("private/proof?name=ours", _body("opening")), answers=409
    ),
    "POST /v1/datasets/{name}/lift": Rule(OWNER, DATA_READERS, answers=409),
    "POST /v1/studies": Rule(DATA_READERS, sends=_json(_study)),
    "POST /datasets/{name}": Rule(
        OWNER, DATA_READERS, _form(lambda _: {"action": "lift", "confirmed": "on"}), answers=409
    ),
    "POST /new/study": Rule(DATA_READERS, sends=_form(_study)),
    f"POST {_PAGE}/design": Rule(OWNER, READERS, _form(), answers=409),
    f"POST {_PAGE}/manage": Rule(
        OWNER, READERS, _form(lambda scene: {"action": "describe", "description": scene.marker})
    ),
    f"PATCH {_STUDY}": Rule(OWNER, READERS, _json({"quota": {"models": 1000}})),
    f"POST {_STUDY}/analyses": Rule(READING_TEAMS, sends=_json({"method": "holm"})),
    f"POST {_PAGE}/analyze": Rule(
        READING_TEAMS, sends=lambda _: {"params": {"method": "holm"}, "data": {}}
    ),
    "DELETE /v1/analyses/{id}": Rule(SENDER, answers=409),
    "POST /analyses/{analysis_id}/cancel": Rule(SENDER, sends=_form(), answers=409),
    f"POST {_STUDY}/contributions/dry-run": Rule(READING_TEAMS, sends=_body("series")),
    **{
        f"POST {_STUDY}/contributions/{kind}": Rule(CONTRIBUTORS, READERS, _body(kind))
        for kind in ("series", "sketch", "maxima")
    },
    f"POST {_STUDY}/contributions/histogram": Rule(CONTRIBUTORS, READERS, _body("maxima")),
    f"POST {_PAGE}/contribute": Rule(CONTRIBUTORS, READERS, _form(file="series")),
    f"DELETE {_CONTRIBUTION}": Rule(SENDER, READERS, answers=409),
    f"POST {_CONTRIBUTION}/proof": Rule(SENDER, READERS, _body("opening"), answers=409),
    f"POST {_CONTRIBUTION}/exclusion": Rule(OWNER, READERS, _json({"reason": "Forged."})),
    f"POST {_STUDY}/members": Rule(OWNER, READERS, _json(lambda scene: {"team": scene.guest})),
    f"DELETE {_STUDY}/members/{{team:path}}": Rule(OWNER, READERS),
    f"DELETE {_STUDY}": Rule(OWNER, READERS, answers=409),
    f"POST {_STUDY}/close": Rule(OWNER, READERS),
    f"PUT {_STUDY}/archive": Rule(OWNER, READERS),
    f"DELETE {_STUDY}/archive": Rule(OWNER, READERS),
    "POST /sign-out": Rule(TEAMS_AND_ADMIN, sends=_form()),
}
FORMS = (
    "/new/",
    "/analyze",
    "/contribute",
    "/cancel",
    "/sign-out",
    "/teams",
    "/tokens",
    "/join",
    "/datasets",
    "/manage",
    "/design",
)
