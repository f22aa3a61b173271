"""Hubs as the hubverse specifies them."""

import json

import numpy as np
import polars as pl
import pytest

import snoopcheck
from snoopcheck import InputError, Reading
from snoopcheck.tables.formats.files import read_hub
from snoopcheck.tables.reader import hub_table, read_table
from tests.tables.helpers import read, zipped

HEAD = "reference_date,target,horizon,target_end_date,output_type,output_type_id,value\n"
ROUND = HEAD + "2025-01-04,count,1,2025-01-11,mean,NA,400\n2025-01-04,rate,1,2025-01-11,mean,NA,4\n"
FORECASTS = {"model-output/t-a/2025-01-04-t-a.csv": ROUND}
SERIES = {"target-data/time-series.csv": "date,observation\n2025-01-11,410\n"}
ORACLE = "target,target_end_date,oracle_value\ncount,2025-01-11,410\nrate,2025-01-11,4.1\n"


def observed(files, **options):
    table = read(zipped(files), **options)
    return dict(zip(table.keys["target"], table.doubles("observation"), strict=True))


def test_oracle_output_comes_before_the_time_series():
    files = FORECASTS | SERIES | {"target-data/oracle-output.csv": ORACLE}
    assert observed(files) == {"count": 410, "rate": 4.1}


def test_one_time_series_cannot_serve_two_targets():
    with pytest.raises(InputError, match=r"'count', 'rate'.*column 'target'.*--ignore"):
        observed(FORECASTS | SERIES)
    assert observed(FORECASTS | SERIES, ignore="rate") == {"count": 410}


def test_hive_partitions_give_their_columns():
    files = {
        f"target-data/oracle-output/target={name}/target_end_date=2025-01-11/part-0.csv": (
            f"output_type,output_type_id,oracle_value\nmean,NA,{value}\n"
        )
        for name, value in (("co%75nt", 410), ("rate", 4.1))
    }
    assert observed(FORECASTS | files) == {"count": 410, "rate": 4.1}


def test_rounds_may_differ_and_the_folder_may_have_another_name(tmp_path):
    later = (
        "target,age_group,reference_date,target_date,output_type,output_type_id,value\n"
        "count,65+,2025-01-11,2025-01-18,quantile,0,1\ncount,65+,2025-01-11,2025-01-18,quantile,1,9\n"
    )
    files = {
        "hub-config/admin.json": json.dumps({"model_output_dir": "data/forecasts"}),
        "data/forecasts/t-a/2025-01-04-t-a.csv": ROUND,
        "data/forecasts/t-a/2025-01-11-t-a.csv": later,
        "target-data/oracle-output.csv": "target,target_date,age_group,oracle_value\n"
        "count,2025-01-11,NA,410\ncount,2025-01-18,65+,5\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    for table in (read(tmp_path), read(zipped(files))):
        assert table.cells.rows() == [(410, 400), (5, 1), (5, 9)]
        assert table.keys["output_type_id"].to_list() == ["", "0.0", "1.0"]


def test_a_target_date_follows_from_the_origin_and_the_horizon():
    tasks = {"rounds": [{"model_tasks": [{"target_metadata": [{"time_unit": "week"}]}]}]}
    files = {
        "hub-config/tasks.json": json.dumps(tasks),
        "model-output/t-a/2024-12-28-t-a.csv": "origin_date,target,horizon,output_type,"
        "output_type_id,value\n2024-12-28,count,2,median,,400\n",
    }
    assert observed(files | SERIES) == {"count": 410}
    del files["hub-config/tasks.json"]
    with pytest.raises(InputError, match="share no date"):
        observed(files | SERIES)


def test_forecasts_and_vintages_of_the_target_are_had_apart():
    series = "as_of,target,date,observation\n2025-01-12,count,2025-01-11,380\n"
    series += "2025-01-19,count,2025-01-11,410\n"
    files = FORECASTS | {
        "target-data/time-series.csv": series,
        "target-data/oracle-output.csv": ORACLE,
    }
    hub = read_hub(zipped(files), Reading(), versioned=True)
    assert (hub.vintages, hub.forecasts.columns) == (["2025-01-12", "2025-01-19"], ["t-a"])
    seen = [
        hub_table(hub, as_of=day, unobserved=True).column("observation").to_list()
        for day in ("2025-01-05", "2025-01-12", None)
    ]
    assert seen == [[None, None], [380, None], [410, None]]


def test_a_teams_faults_are_named_with_their_file_and_the_team_can_be_left_out():
    files = FORECASTS | {"target-data/oracle-output.csv": ORACLE}
    doubled = {
        "model-output/t-b/2025-01-04-t-b.csv": ROUND + "2025-01-04,rate,01,2025-01-11,mean,,5\n"
    }
    with pytest.raises(InputError, match=r"row 3 of \S+t-b.csv and in row 4 .*--ignore t-b"):
        read(zipped(files | doubled))
    assert read(zipped(files | doubled), ignore="t-b").models == ["t-a"]
    table = read(zipped(files | {"model-output/t-b/1-t-b.csv": ROUND.replace("400", "oops")}))
    with pytest.raises(InputError, match=r"'t-b' has 'oops'.* row 2 "):
        table.numbers(["t-b"], table.periods.window())


def test_samples_are_counted_whatever_their_names():
    def samples(*names):
        return HEAD + "".join(f"2025-01-04,count,1,2025-01-11,sample,{name},7\n" for name in names)

    files = {
        "model-output/t-a/1.csv": samples("x", "y"),
        "model-output/t-b/1.csv": samples(7, 8, 9),
    }
    table = read(zipped(files))
    assert table.cells.equals(pl.DataFrame({"t-a": [7.0, 7, None], "t-b": [7.0, 7, 7]}))


def configured(rounds, files):
    return files | {"hub-config/tasks.json": json.dumps({"rounds": rounds})}


def in_units(**units):
    targets = [{"target_keys": {"target": n}, "target_units": u} for n, u in units.items()]
    return [{"model_tasks": [{"target_metadata": targets}]}]


def test_targets_in_unlike_units_are_not_averaged():
    days = [f"2025-01-{day:02}" for day in (4, 11, 18, 25)]
    oracle = "target,target_end_date,oracle_value\n"
    oracle += "".join(f"count,{day},100\nrate,{day},1\n" for day in days)
    files = {"target-data/oracle-output.csv": oracle}
    for model, size in (("base", 2), ("new", 1.5)):
        files[f"model-output/{model}/all.csv"] = HEAD + "".join(
            f"{day},count,0,{day},mean,NA,{100 * size}\n{day},rate,0,{day},mean,NA,{size}\n"
            for day in days
        )

    def advantage(units, **settings):
        hub = zipped(configured(in_units(count="count", rate=units), files))
        settings |= {"score": "mae", "target": "observation", "benchmark": "base"}
        return snoopcheck.check(hub, **settings, replicates=20).result.best.advantage

    with pytest.raises(InputError, match=r"unlike units.*--transform log.*--where target=count"):
        advantage("proportion")
    assert advantage("proportion", where={"target": "count"}) == 50
    assert advantage("proportion", transform="log", offset=0) == pytest.approx(np.log(2 / 1.5))
    assert advantage("proportion", where={"target": ["count", "rate"]}) == 25.25
    assert advantage("count") == 25.25


@pytest.mark.parametrize(
    ("round_", "title", "column"),
    [
        ({"round_id": "made", "round_id_from_variable": True}, "2024-12-28", ",made"),
        ({"round_id": "2024-12-28", "round_id_from_variable": False}, "2024-12-28", ""),
        ({"round_id": "first", "submissions_due": {"end": "2024-12-28"}}, "first", ""),
    ],
)
def test_the_configuration_names_the_round(round_, title, column):
    text = f"target,target_end_date,horizon{column},output_type,value\n"
    text += f"count,2025-01-11,2{',2024-12-28' * bool(column)},median,400\n"
    table = read(zipped(configured([round_], {f"model-output/t-a/{title}-t-a.csv": text} | SERIES)))
    assert (table.periods.labels, table.cells.rows()) == (("2024-12-28",), [(410, 400)])


@pytest.mark.parametrize(("as_of", "horizons"), [("01-08", ["0"]), ("01-09", ["-1", "0"])])
def test_a_horizon_whose_outcome_is_out_by_the_deadline_is_not_scored(as_of, horizons):
    rows = "2025-01-11,count,-1,2025-01-04,mean,NA,1\n2025-01-11,count,0,2025-01-11,mean,NA,1\n"
    series = f"as_of,date,observation\n2025-{as_of},2025-01-04,5\n2025-01-15,2025-01-11,6\n"
    due = {"submissions_due": {"relative_to": "reference_date", "start": -6, "end": -3}}
    files = {"model-output/t-a/1.csv": HEAD + rows, "target-data/time-series.csv": series}
    hub = zipped(configured([due], files))
    assert read(hub).keys["horizon"].to_list() == horizons
    whole = read(hub, as_is="horizon")
    assert len(whole.periods) == len(read_table(hub, panels=True, like=whole).periods) == 2


def test_the_date_on_oracle_output_is_no_vintage():
    oracle = "as_of,target,target_end_date,oracle_value\n2025-06-01,count,2025-01-11,410\n"
    files = FORECASTS | {"target-data/oracle-output.csv": oracle}
    assert read_hub(zipped(files), Reading(), versioned=True).vintages == []
    series = "as_of,target,date,observation\n2025-01-12,count,2025-01-11,380\n"
    files["target-data/time-series.csv"] = series
    assert read_hub(zipped(files), Reading(), versioned=True).vintages == ["2025-01-12"]
