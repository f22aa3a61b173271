"""Maxima as JSON: what a contributor sends, and the file that continues a search offline."""

from dataclasses import asdict, replace
from operator import not_
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from snoopcheck.documents import Label, Numbers, Request, Whole
from snoopcheck.errors import InputError
from snoopcheck.formats.proofs import Commitment
from snoopcheck.stats.bootstrap.maxima import (
    CENTRINGS,
    Form,
    Leader,
    Maxima,
    Origin,
    histogram_of,
    merge_all,
)
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.probe import check_probe, probe
from snoopcheck.stats.defaults import Scheme, Transform

# Counts of models are added up, and must stay exact in every language's JSON.
MOST_MODELS = 10**12


def check_origin(
    fingerprint: str | None, sent_probe: list[float], plan: Plan, expected: str | None
) -> None:
    """Refuse a reduction that was made from other data, settings or resamples."""
    if fingerprint != expected:
        raise InputError(
            f"The fingerprint is {fingerprint!r}, not {expected!r}: this was computed for other "
            "data, or another window, score, benchmark or plan."
        )
    check_probe(sent_probe, plan)


class FormDocument(Request):
    observed: float
    lower: Numbers
    consistent: Numbers
    upper: Numbers

    @classmethod
    def of(cls, form: Form) -> Self:
        vectors = {name: getattr(form, name).tolist() for name in CENTRINGS}
        return cls(observed=form.observed, **vectors)

    def to_form(self) -> Form:
        return Form(self.observed, *(np.array(getattr(self, name)) for name in CENTRINGS))


class StrongestDocument(Request):
    model: Label | None = None


class BestDocument(StrongestDocument):
    nominal: Annotated[float, Field(ge=0, le=1)] | None = None


class LeaderDocument(StrongestDocument):
    unstable: bool = Field(False, description="Whether its advantage shifts over time.")


class RobustDocument(FormDocument):
    leader: LeaderDocument | None = None
    uncorrected: Whole = Field(0, ge=0, description="Models that count by their calibrated t.")


class FilePlan(Request):
    scheme: Scheme
    periods: Whole
    replicates: Whole
    block_length: float
    seed: Whole


class OriginDocument(Request):
    key: Label
    models: Whole = Field(ge=1, le=MOST_MODELS)
    study: Label | None = None
    entry: Whole = 0
    head: Label | None = None


class About(Request):
    """What a saved file knows of its search. A study ignores it."""

    origins: list[OriginDocument]
    setting: dict[str, Any] | None


class MaximaDocument(Request):
    """A contribution's maxima. A file also has `format`, `version` and `plan`, and can be sent.

    Version 2 adds `robust`. Maxima that lack it are of version 1, which has no such field.
    Version 3 says that `robust` may hold sign flips or floors, and adds histograms.
    """

    format: Literal["snoopcheck-maxima"] | None = None
    version: Literal[1, 2, 3] | None = None
    plan: FilePlan | None = None
    fingerprint: Label | None
    probe: Numbers
    models: Whole = Field(ge=1, le=MOST_MODELS)
    best: BestDocument | None = None
    strongest: StrongestDocument | None = None
    raw: FormDocument
    studentized: FormDocument
    robust: RobustDocument | None = Field(None, exclude_if=lambda robust: robust is None)
    sorted: bool = Field(
        False,
        exclude_if=not_,
        description="Whether it is a histogram: each list in ascending order.",
    )
    searches: Whole = Field(
        1,
        ge=1,
        le=MOST_MODELS,
        exclude_if=lambda count: count == 1,
        description="How many searches a histogram adds up.",
    )
    added: "MaximaDocument | None" = Field(
        None, exclude_if=not_, description="The histogram of further models, beside these maxima."
    )
    transform: Transform | None = Field(
        None, exclude_if=not_, description="The study's, which a post with no `format` must repeat."
    )
    replaces: list[Label] = Field(
        [],
        exclude_if=not_,
        description="Your earlier histograms whose models are all among these. One stays if it "
        "has more models, or larger replicates.",
    )
    commitment: Commitment | None = Field(None, exclude_if=not_)
    checked: bool = Field(
        False, exclude_if=not_, description="Whether its sender has measured what it exposes."
    )
    about: About | None = Field(None, exclude_if=not_)

    @classmethod
    def of(cls, maxima: Maxima, *, names: bool = True, about: bool = False) -> Self:
        if maxima.parts:
            ordered, added = (
                cls.of(replace(part, setting=maxima.setting), names=names, about=about)
                for part in maxima.parts
            )
            return ordered.model_copy(update={"version": 3, "added": added})

        def named(leader: Leader) -> str | None:
            return leader.model if names else None

        plan: dict[str, Any] = {name: getattr(maxima.plan, name) for name in FilePlan.model_fields}
        robust = None
        if maxima.uncorrected < maxima.models:
            leader = LeaderDocument(model=named(maxima.leader), unstable=maxima.leader.unstable)
            form = dict(FormDocument.of(maxima.robust))
            robust = RobustDocument(**form, leader=leader, uncorrected=maxima.uncorrected)
        is_newest = maxima.has_signs or maxima.histograms or about
        origins = [OriginDocument(**asdict(origin)) for origin in maxima.origins]
        setting = dict(maxima.setting) if maxima.setting else None
        return cls(
            about=About(origins=origins, setting=setting) if about else None,
            format="snoopcheck-maxima",
            version=3 if is_newest else 1 if robust is None else 2,
            plan=FilePlan(**plan),
            fingerprint=maxima.fingerprint,
            probe=probe(maxima.plan).tolist(),
            models=maxima.models,
            best=BestDocument(model=named(maxima.best), nominal=maxima.best.nominal),
            strongest=StrongestDocument(model=named(maxima.strongest)),
            raw=FormDocument.of(maxima.raw),
            studentized=FormDocument.of(maxima.studentized),
            robust=robust,
            sorted=maxima.histograms > 0,
            searches=max(maxima.histograms, 1),
        )

    def to_maxima(self, plan: Plan, fingerprint: str | None, team: str | None = None) -> Maxima:
        """These maxima, after checking that they belong to this plan and fingerprint."""
        own = self._alone(plan, fingerprint, team)
        own = histogram_of(replace(own, histograms=self.searches)) if self.sorted else own
        if self.about:
            origins = tuple(Origin(**dict(origin)) for origin in self.about.origins)
            own = replace(own, origins=origins, setting=self.about.setting)
        if self.added is None:
            return own
        if self.added.added or not self.added.sorted:
            raise InputError("added must be one histogram, with sorted set to true.")
        return merge_all([own, self.added.to_maxima(plan, fingerprint, team)])

    def _alone(self, plan: Plan, fingerprint: str | None, team: str | None) -> Maxima:
        check_origin(self.fingerprint, self.probe, plan, fingerprint)
        best, strongest = self.best or BestDocument(), self.strongest or StrongestDocument()
        maxima = Maxima(
            plan,
            self.models,
            self.raw.to_form(),
            self.studentized.to_form(),
            Leader(best.model, best.nominal, team),
            Leader(strongest.model, None, team),
            fingerprint,
        )
        if self.robust is None:
            return maxima
        observed, plain = self.robust.observed, self.studentized.observed
        # The margin is for another program's rounding.
        if self.version != 3 and observed > plain + 1e-3 * abs(plain):
            raise InputError(
                f"robust.observed is {observed:g} and studentized.observed is {plain:g}, but the "
                "robust correction never raises a t. Sign flips can, and need version 3."
            )
        if self.robust.uncorrected > self.models:
            raise InputError(f"robust.uncorrected is more than the {self.models:,} models.")
        leader = self.robust.leader or LeaderDocument()
        return replace(
            maxima,
            robust=self.robust.to_form(),
            leader=Leader(leader.model, None, team, leader.unstable),
            uncorrected=self.robust.uncorrected,
            has_signs=self.version == 3,
        )
