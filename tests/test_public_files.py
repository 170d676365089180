"""The layouts of public statistics and analytics tools. The values are simulated, with one step after 25 rows."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_date

from bocpd_dirichlet import DataWarning, read_table
from bocpd_dirichlet._notices import Unsettled
from bocpd_dirichlet._times.month_names import _LANGUAGES

from .support import command, traffic

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
COUNTS = traffic((25, [0.5, 0.2, 0.1, 0.2]), (15, [0.3, 0.4, 0.1, 0.2]), typical=60_000)
YEARS, DAYS = range(1980, 2020), pd.date_range("2025-01-01", periods=40)
NAMES = ["North", "South", "West", "East"]
LATE = np.where((np.arange(40)[:, None] < 4) & (np.arange(4) == 2), np.nan, COUNTS)


def read(lines, **keywords):
    return read_table(io.StringIO("\n".join(lines) + "\n"), **keywords)


def offered(lines):
    with pytest.raises(Unsettled) as question:
        read(lines)
    return question.value.flags


def joined(*cells, blank="", mark=","):
    return mark.join(
        blank if cell != cell else f"{cell:.0f}" if isinstance(cell, float) else str(cell) for cell in cells
    )


def assert_read(frame, values=COUNTS, times=YEARS, names=NAMES):
    assert list(frame) == list(names) and list(frame.index) == list(times)
    np.testing.assert_array_equal(frame, values)


def world_bank(*more):
    head = [
        '"Data Source","Indicators",',
        "",
        joined("Country Name,Country Code,Indicator Name,Indicator Code", *YEARS, ""),
    ]
    return [*head, *(joined(name, name[:3], "Output,OUT", *LATE[:, k], "") for k, name in enumerate(NAMES)), *more]


def test_the_world_banks_files(tmp_path):
    assert_read(read(world_bank()), LATE)
    assert_read(read(world_bank(joined("World,WLD,Output,OUT", *np.nansum(LATE, axis=1), ""))), LATE)
    with pytest.warns(DataWarning, match="'World' may be a total"):
        read(world_bank(joined("World,WLD,Output,OUT", *2.0 * COUNTS.sum(axis=1), "")))
    assert offered(world_bank(*(joined(name, name[:3], "Rain,RAI", *COUNTS[:, 0], "") for name in NAMES))) == {
        "by": ("Indicator Name",)
    }
    with zipfile.ZipFile(path := tmp_path / "download.zip", "w") as archive:
        archive.writestr("API_OUT.csv", "\n".join(world_bank()))
        archive.writestr("Metadata_Country_API_OUT.csv", "code,region\n")
    assert_read(read_table(path), LATE)
    head = joined("Country Name,Series Name", *(f"{year} [YR{year}]" for year in YEARS))
    assert_read(read([head, *(joined(name, "Output", *LATE[:, k], blank="..") for k, name in enumerate(NAMES))]), LATE)


def eurostat(*places):
    def flagged(k):
        return [
            ": c" if value != value else f"{value:.0f} {['', 'p', 'bep'][row % 3]}"
            for row, value in enumerate(LATE[:, k])
        ]

    lines = [joined(f"A,{name},{place}", *flagged(k), mark="\t") for place in places for k, name in enumerate(NAMES)]
    return [joined("freq,siec,geo\\TIME_PERIOD", *YEARS, mark="\t"), *lines]


def sdmx(places, units=("KTOE",)):
    lines = [
        f"NRG(1.0),12/03/24 23:00:00,{name},{unit},{place},{year},{COUNTS[row, k]},"
        for unit in units
        for place in places
        for k, name in enumerate(NAMES)
        for row, year in enumerate(YEARS)
    ]
    return ["DATAFLOW,LAST UPDATE,siec,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG", *lines]


def test_eurostats_files():
    assert_read(read(eurostat("DE")), LATE)
    assert_read(read(sdmx(["DE"])))
    places = ["DE", "FR", "IT", "ES", "PL"]
    assert offered(eurostat(*places)) == {"by": ("geo",)}
    assert offered(sdmx(places)) == {"part": "siec", "value": "OBS_VALUE", "by": ("geo",)}
    assert set(offered(sdmx(places, ["KTOE", "TJ"]))["by"]) == {"unit", "geo"}
    with pytest.warns(DataWarning, match="units 'KTOE', 'TJ'"):
        read(sdmx(["DE"], ["KTOE", "TJ"]), part="siec", value="OBS_VALUE")


def test_a_panel_whose_years_are_out_of_order():
    rows = [*range(30, 40), *range(30)]
    frame = read(
        ["Entity,Year," + joined(*NAMES), *(joined(key, YEARS[r], *COUNTS[r]) for key in "XY" for r in rows)],
        by="Entity",
    )
    assert_read(frame[frame.pop("Entity") == "Y"])


def long(head, line, times=DAYS, names=NAMES):
    return [
        head,
        *(
            line(time, name, n)
            for time, row in zip(times, COUNTS, strict=True)
            for name, n in zip(names, row, strict=True)
        ),
    ]


@pytest.mark.parametrize("form", ["%Y%m%d%H", "%Y%m%d%H%M"])
def test_hours_written_as_one_number(form):
    hours = pd.date_range("2025-05-05", periods=40, freq="h")
    assert_read(
        read(long("Date + hour (YYYYMMDDHH),Channel,Sessions", lambda t, k, n: f"{t:{form}},{k},{n}", hours)),
        times=hours,
    )


def test_a_breakdown_with_several_metrics_is_a_mix_of_its_dimension_and_a_test_is_not():
    def line(day, name, n):
        return f"{day:%Y%m%d},{name},{n},{n + 50 + day.day},{n // 9}"

    dimension = "Session default channel group"
    assert offered(long(f"Date,{dimension},Users,Sessions,Purchases", line)) == {"part": dimension, "value": "Users"}
    assert offered(long("Date,variant,Users,Sessions,Purchases", line))["by"] == ("variant",)


def test_answers_that_make_a_whole_within_each_question():
    lines = [
        f"{day:%F},{question},{question} {name},{(k - 1.5) / 500},{share:.4f}"
        for question in ("Language", "Memory")
        for day, row in zip(DAYS, COUNTS / COUNTS.sum(axis=1, keepdims=True), strict=True)
        for k, (name, share) in enumerate(zip(NAMES, row, strict=True))
    ]
    assert offered(["date,category,name,change,percentage", *lines]) == {
        "part": "name",
        "value": "percentage",
        "by": ("category",),
    }


@pytest.mark.parametrize("names", [["3.8", "3.9", "3.10", "3.11"], ["1.2.10", "1.3.11", "2.1.12", "2.10.12"]])
def test_versions_are_names(names):
    assert_read(
        read([joined("period", *names), *(joined(f"Week {r}", *COUNTS[r]) for r in range(40))]),
        times=[f"Week {r}" for r in range(40)],
        names=names,
    )
    assert_read(read([joined("Release", *names), *(joined(YEARS[r], *COUNTS[r]) for r in range(40))]), names=names)
    assert_read(
        read(long("date,version,downloads", lambda t, k, n: f"{t:%F},{k},{n}", names=names)), times=DAYS, names=names
    )


def test_a_first_row_of_rising_numbers_is_still_data():
    assert read(["10.1,20.3,69.6", *["10.2,20.4,69.4"] * 9]).shape == (10, 3)


def test_measures_in_different_units_are_no_mix():
    measures = ["revenue", "costs", "staff", "churn_rate"]
    with pytest.raises(ValueError, match="'churn_rate' is a rate"):
        read(long("date,name,value", lambda t, k, n: f"{t:%F},{k},{n / 1e4 if 'rate' in k else n}", names=measures))
    with pytest.raises(ValueError, match="gives the units"):
        read(long("date,name,unit,value", lambda t, k, n: f"{t:%F},{k},{k[0]}g,{n}"))
    with pytest.warns(DataWarning, match="each 'indicator' is taken as a part"):
        read(long("date,indicator,value", lambda t, k, n: f"{t:%F},{k},{n}"))


def test_prometheus_buckets_of_counters_with_a_warning(tmp_path):
    totals, bounds = 10**6 + COUNTS.cumsum(axis=0).cumsum(axis=1), ["0.5", "2", "10", "+Inf"]
    result = [
        {
            "metric": {"__name__": "wait_bucket", "le": bounds[k]},
            "values": [[1.7e9 + 60 * r, str(totals[r, k])] for r in range(40)],
        }
        for k in (3, 0, 2, 1)
    ]
    answer = {"data": {"resultType": "matrix", "result": result}, "warnings": ["one store is down"]}
    (path := tmp_path / "answer.json").write_text(json.dumps(answer))
    np.testing.assert_array_equal(read_table(path)[bounds].diff()[1:], COUNTS[1:])
    done = command("detect", path, "--format", "json")
    (change,) = json.loads(done.stdout)["changepoints"]
    assert (
        change["position"] == 25
        and change["shift"] == pytest.approx(0.2, abs=0.01)
        and "one store is down" in done.stderr
    )


@pytest.mark.parametrize("form", ["medium", "long", "full"])
def test_dates_as_babel_writes_them_in_every_listed_language(form):
    days = pd.date_range("2023-01-15", periods=40, freq="17D")
    for language in _LANGUAGES.split():
        lines = [
            joined(f'"{format_date(day, form, locale=language)}"', *row) for day, row in zip(days, COUNTS, strict=True)
        ]
        assert list(read([joined("date", *NAMES), *lines]).index) == list(days), language


def test_prometheus_counters_with_missed_scrapes_and_without_names(tmp_path):
    def answer(**name):
        rows = [[row for row in range(40) if k or not 10 <= row < 14] for k in range(4)]
        values = [[[1.7e9 + 60 * row, str(COUNTS[: row + 1, k].sum())] for row in rows[k]] for k in range(4)]
        result = [{"metric": name | {"code": NAMES[k]}, "values": values[k]} for k in range(4)]
        (path := tmp_path / "answer.json").write_text(json.dumps({"resultType": "matrix", "result": result}))
        return command("detect", path)

    named = answer(__name__="requests_total")
    assert named.stdout.startswith("1 change") and "Set aside 4 times" in named.stderr
    assert "--cumulative" in answer().stderr


def test_an_export_of_several_tables_and_one_with_direct_traffic():
    table = [
        "# All users",
        "# Start date: 20250101",
        joined("Date", *NAMES),
        *(joined(f"{day:%Y%m%d}", *row) for day, row in zip(DAYS, COUNTS, strict=True)),
    ]
    assert_read(read([*table, "", *table[:2], "Country,Users", "Chad,5", "Peru,7"]), times=DAYS)
    lines = long("date,source,visitors", lambda t, k, n: f"{t:%F},{k},{n}", names=["", *NAMES[1:]])
    assert_read(read(lines), times=DAYS, names=["(none)", *NAMES[1:]])


def test_continents_among_countries_do_not_count_twice():
    table = pd.DataFrame(COUNTS, YEARS, NAMES)
    table = table.assign(
        Asia=table["North"] + table["South"], Europe=table["West"] + table["East"], World=table.sum(axis=1)
    )
    frame = read(["Year,Entity,Output", *(joined(*key, value) for key, value in table.stack().items())])
    assert frame.sum(axis=1).tolist() == table["World"].tolist()
