"""A study in words, and the commands that go with it."""

import shlex
from typing import NamedTuple, get_args
from urllib.parse import urlsplit

from fastapi import Request
from markdown_it import MarkdownIt
from markupsafe import Markup

from snoopcheck.formats.ledger import Disclosure
from snoopcheck.methods.registry import method_named
from snoopcheck.methods.shared.search import describe_benchmark
from snoopcheck.schemas.studies import Study
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.words import counted, shown_p

_CRITERIA = {"sharpe": "Sharpe ratio", "alpha": "alpha"}
_WITHHELD = (
    "there is no leaderboard or test of average scores, since unpublished models join those only "
    "when the study closes"
)


def question(study: Study) -> str:
    """What the study asks, for a reader who has not seen its settings."""
    score = study.scoring
    benchmark = describe_benchmark(study, quoted="“{}”".format)
    label = f"{score.label} ({score.abbreviation})" if score.abbreviation else score.label
    if study.root:
        label = label.replace("mean squared", "root mean squared").replace("(MSE", "(RMSE")
    measure = _CRITERIA.get(study.criterion, label)
    subgroup = "".join(
        f", where {key} is {' or '.join(values)}" for key, values in study.where.items()
    )
    return (
        f"From {study.first_period} to {study.last_period} ({counted(study.periods, 'period')}), "
        f"does any model beat the benchmark, {benchmark}, by {measure}{subgroup}?"
    )


def no_result(study: Study) -> str:
    """Why a study has none, in few enough words for a badge."""
    if study.sealed:
        models = counted(study.models, "model")
        return "closed unscored" if study.closed else f"sealed, with {models}"
    if study.result_with_excluded:
        return "every model excluded"
    if study.closed:
        return f"closed with no {'scored ' * bool(study.models)}models"
    if study.live and study.models:
        return f"{counted(study.models, 'model')}, too few outcomes for a test of average scores"
    return "being scored" if study.seal else "no models yet"


class Headline(NamedTuple):
    """What every view of a study leads with. `short` is for a badge."""

    sentence: str
    short: str
    beaten: bool = False


def headline(study: Study) -> Headline:
    result, season = study.result, study.season
    models, tail = counted(study.models, "model"), ", final" if study.closed else ", provisional"
    if result is not None and result.stale_models < result.models:
        models = counted(result.models, "model")
        if whole := study.result_with_excluded:
            tail = f", {whole.models - result.models:,} excluded{tail}"
        shown = shown_p(result.p_value, study.plan.replicates, result.bound)
        alone = Headline(result.verdict, f"{shown} over {models}{tail}", result.beaten)
        average = (
            f"{'some' if result.beaten else 'no'} model is shown to beat it on average ({shown}, "
            "valid for one look chosen beforehand)"
        )
        if result.stale_models and not result.beaten:
            average += f", though figures on {result.stale_models:,} of the {models} are still due"
    elif season and season.unpublished_models:
        shown, average = "", _WITHHELD
        alone = Headline(
            f"Teams have sent {models}, but {average}.", f"{models}, verdict at closing"
        )
    else:
        shown, average = "", "there is no test of average scores" + " yet" * (not study.closed)
        why = f"no verdict on {models}" if result else no_result(study)
        alone = Headline(result.verdict if result else f"{why.capitalize()}.", why)
    if not ((looks := study.sequential) and looks.rounds):
        return alone
    is_ahead, any_look = looks.p_value <= DEFAULT_ALPHA, f"p = {looks.p_value:.3g}"
    return Headline(
        f"Round by round, {'some' if is_ahead else 'no'} model is shown to have beaten the "
        f"benchmark ({any_look} after {counted(looks.rounds, 'round')}, valid at any look), "
        f"{'and' if is_ahead == alone.beaten else 'but'} {average}.",
        f"{any_look} at any look{f', {shown} on average' * bool(shown)}, over {models}{tail}",
        alone.beaten if study.closed and shown else is_ahead,
    )


def method_title(method: str) -> str:
    return method_named(method).result.presentation.title


def command(request: Request, *words: str) -> str:
    return shlex.join(["snoopcheck", *words, "--url", str(request.base_url).rstrip("/")])


def submit_commands(study: Study, request: Request) -> dict[str, str]:
    consent = ["--publish"] if study.publish else []
    return {
        level: command(request, "submit", study.name, "models.csv", "--disclose", level, *consent)
        for level in (["series"] if study.sealed else get_args(Disclosure))
    }


class _Parser(MarkdownIt):
    def validateLink(self, url: str) -> bool:
        try:
            return urlsplit(url.strip()).scheme in ("http", "https", "mailto", "")
        except ValueError:
            return False


# Line breaks are kept, as they were in descriptions written as plain text.
_parser = _Parser("commonmark", {"html": False, "breaks": True}).disable("image")


def as_html(text: str) -> Markup:
    blocks = _parser.parse(text)
    for block in blocks:
        if block.type in ("heading_open", "heading_close"):
            block.tag = "h2"  # The page has its own title.
        for part in block.children or ():
            if part.type == "link_open":
                part.attrSet("rel", "nofollow ugc noreferrer")
    return Markup(_parser.renderer.render(blocks, _parser.options, {}))


def as_text(text: str) -> str:
    """The words alone, on one line."""
    return as_html(text).striptags()
