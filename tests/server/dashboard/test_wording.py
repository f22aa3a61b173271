"""Names, numbers and refusals as a reader meets them."""

import numpy as np
import polars as pl
import pytest

from snoopcheck import InputError, ServiceError
from snoopcheck.report.chart import told_apart
from snoopcheck.report.paper.table import PaperTable
from snoopcheck.server.datasets.sealing import SealedTable
from snoopcheck.tables.reader import read_table
from snoopcheck.words import in_natural_order
from tests import seasons
from tests.market import rules
from tests.running import eventually


def test_labels_follow_their_numbers():
    labels = ["-2", "-1", "0.25", "0.5", "02", "10", "h9", "h10", "wk-9", "wk-10"]
    assert in_natural_order(labels[::-1]) == labels


def test_long_names_and_close_leaders_are_told_apart():
    names = [f"a long shared beginning {middle} and a long shared end" for middle in (1, 2, 2)]
    first, second, third = told_apart(names, 24)
    assert "1" in first and "2" in second and second == third and len(first) <= 24
    table = PaperTable("", "", pl.DataFrame({"loss": [1.809, 1.813, 2.5, 3.9]}))
    assert table.columns()[0].cells[:2] == ["1.809", "1.813"]


@pytest.mark.parametrize("lag", [0, 1, 52, -3])
@pytest.mark.parametrize("kinds", [2, 30, 10**6])
def test_a_seal_is_refused_for_a_copy_at_any_lag_and_for_nothing_else(lag, kinds):
    random = np.random.default_rng(kinds)
    panel = pl.DataFrame({"t": range(200)}).join(pl.DataFrame({"location": [*"AB"]}), how="cross")
    panel = panel.with_columns(
        y=random.integers(0, kinds, 400), other=random.integers(0, kinds, 400)
    )

    def seal(table):
        return SealedTable.of(read_table(table, panels=True), ["y"], "100", None)

    assert seal(panel).warnings() == []
    with pytest.raises(InputError, match="'other' is not sealed, and repeats"):
        seal(panel.with_columns(other=pl.col("y").shift(lag).over("location")))


def test_names_and_decisions_are_shown_as_they_are_meant(new_study, owner, nobody):
    study = new_study(title="Règles\u00a0: 2024")
    for first, name in enumerate(("monday", "tuesday")):
        models = rules(first, first + 1).rename({f"rule {first}": "a\x1b[31m\u202eb"})
        owner.submit(study, models, name=name)
    eventually(lambda: owner.leaderboard(study).superior is not None)
    page, table = (
        nobody.get(route).text for route in (f"/studies/{study}", f"/v1/studies/{study}/table.csv")
    )
    for text in (page, table):
        assert "a\\x1b[31m\\u202eb" in text and not {"\x1b", "\u202e"} & set(text)
    assert "entry 2, “tuesday”" in page and "sort=score&amp;order=descending" in page
    assert "unproven" in nobody.get(f"/v1/studies/{study}/table.md").text


def test_refusals_speak_in_the_pages_own_terms(new_study, owner, nobody):
    owner.accept_invitation(link := owner.invite().link)
    assert "This link no longer works" in nobody.get(link).text
    for settings in ({"benchmark": "return"}, {"replicates": 5}):
        with pytest.raises(ServiceError, match=f"^{next(iter(settings))}: "):
            new_study(**settings)


def test_a_study_by_rmse_shows_the_rmse(new_study, owner, nobody):
    study = new_study(seasons.data(30, 30), **seasons.SETTINGS | {"score": "rmse"})
    owner.submit(study, seasons.forecasts(0, 30, "good"))
    rmse = ((seasons.ALL["good"] - seasons.ALL["y"])[:30] ** 2).mean() ** 0.5
    assert owner.analyze(study, "leaderboard").result.models[0]["score"] == pytest.approx(rmse)
    page = nobody.get(f"/studies/{study}").text
    assert (
        "error (RMSE)?" in page
        and f"Its RMSE is the best: {rmse:.3f}" in owner.status(study).result.verdict
    )
