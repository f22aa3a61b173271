"""A live study in a backup, taken while a forecast and an update are still queued."""

from snoopcheck import Client
from snoopcheck.server.backups import restoring, taking
from tests import seasons
from tests.market import figures
from tests.running import RunningService
from tests.seasons import data, forecasts
from tests.server.backups.test_backups import new_database  # noqa: F401


def test_the_season_goes_on_after_a_restore(new_database, tmp_path):  # noqa: F811
    first, second, file = new_database(), new_database(), tmp_path / "backup.zip"
    with RunningService(tmp_path / "first", 0, database_url=first) as service:
        token = Client(service.url, service.admin_token).create_team("owner").token
        with Client(service.url, token) as owner:
            owner.create_dataset("weeks", data(5, 7))
            owner.create_study("weeks", "weeks", **seasons.SETTINGS, live=True)
            # No worker runs, so the outcome is published while the first forecast still waits.
            for known, model in ((6, "good"), (7, "late")):
                table = forecasts(5, 7, model).write_csv().encode()
                owner.submit("weeks", table, wait=False)
                owner.update_dataset("weeks", data(known, 7), wait=False)
            assert owner.status("weeks").periods == 5
        taking.back_up(first, file)
    with restoring.checked(file) as backup:
        restoring.restore(second, backup)
    with (
        RunningService(tmp_path / "second", 1, database_url=second) as service,
        Client(service.url, token) as owner,
    ):
        assert owner.update_dataset("weeks", data(7, 7)).version == 3
        counts = [each.forecasts for each in owner.contributions("weeks")]
        assert [(each.on_time, each.backfilled) for each in counts] == [(2, 0), (1, 1)]
        timely = [forecasts(5, 7, "good"), forecasts(6, 7, "late")]
        alone = seasons.checked(data(7, 7), timely).result
        assert figures(owner.close_study("weeks").result) == figures(alone)
        assert owner.dataset_data("weeks", version=1)["y"].count() == 5
        assert owner.verify("weeks").problems == ()
