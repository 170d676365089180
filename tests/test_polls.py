"""Polls as their collectors publish them, and advice that has been tried."""

import json

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import DataWarning, Detector, detect, detect_many, read_table

from .support import command, monitor, positions, real, shares
from .test_rates import followed
from .test_reading import read, same

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
DAYS = pd.date_range("2024-01-01", periods=120, name="date")
FIRMS = np.random.default_rng(0).choice(["North", "South", "East"], 120)
PARTIES = ["Red", "Blue", "Gold", "Green"]
TABLE = pd.DataFrame(
    100 * shares((60, [0.4, 0.3, 0.2, 0.1]), (60, [0.3, 0.4, 0.2, 0.1]), concentration=2000), DAYS, PARTIES
).round(1)


def merged():
    table = pd.DataFrame(100 * shares((120, [0.4, 0.3, 0.2, 0.1]), concentration=2000), DAYS, PARTIES).round(1)
    table["Union"] = (table["Gold"] + table["Green"])[60:]
    table.iloc[60:, 2:4] = np.nan
    return table.assign(firm=FIRMS)


def test_parties_that_merge_leave_the_average_live_too(state):
    result = detect(table := merged(), source="firm")
    assert positions(result) == result.alarms["position"].tolist() == [60]
    np.testing.assert_allclose(result.level.iloc[[55, -1]], [[0.4, 0.3, 0.2, 0.1, 0], [0.4, 0.3, 0, 0, 0.3]], atol=0.01)
    detector, alarms = Detector(), []
    for start in range(0, 120, 7):
        alarms += detector.update_many(table[start : start + 7], source="firm")["alarm"].dropna().tolist()
        detector.save(state)
        detector = Detector.load(state)
    assert [alarm.moved for alarm in alarms] == result.alarms["moved"].tolist()


@pytest.mark.parametrize("who", [FIRMS == "East", (FIRMS == "East") & (np.arange(120) > 90), np.arange(120) == 90])
@pytest.mark.parametrize("closed", [False, True])
def test_a_party_that_others_still_list_has_not_left(who, closed):
    table = TABLE.copy()
    table.loc[who, "Gold"] = np.nan
    result = detect(table.div(table.sum(axis=1) / 100, axis=0) if closed else table, source=FIRMS)
    assert positions(result) == result.alarms["position"].tolist() == [60]
    assert result.level["Gold"].iloc[-1] == pytest.approx(0.2, abs=0.015)


def long_list():
    """Each day has a national poll and, from the same firm, a regional one."""
    national = TABLE.assign(pollster=FIRMS, area="", question_id=np.arange(120), sample_size=2000)
    regional = national.assign(area=np.resize(["Coast", "Hills"], 120), question_id=np.arange(120) + 500)
    regional[PARTIES] = TABLE[PARTIES[::-1]].to_numpy()
    beside = ["pollster", "area", "question_id", "sample_size"]
    return pd.concat([national, regional]).melt(beside, var_name="answer", value_name="pct", ignore_index=False)


def test_a_long_list_keeps_polls_of_one_date_apart(tmp_path, state):
    given = {"part": "answer", "value": "pct", "source": "pollster", "sample_size": "sample_size"}
    polls = read(long_list().sample(frac=1, random_state=0).to_csv(), **given)
    assert len(polls) == 240 and np.allclose(polls[PARTIES].sum(axis=1), 100, atol=0.3)
    found = followed(tmp_path, long_list())
    assert found.startswith("1 change in 120 rows") and "2024-03-01" in found
    flags = (
        "--part",
        "answer",
        "--value",
        "pct",
        "--source",
        "pollster",
        "--sample-size",
        "sample_size",
        "--where",
        "area=",
    )
    assert [alarm["position"] for alarm in monitor(state, long_list().to_csv(), *flags).alarms] == [60]


@pytest.mark.parametrize("phrase", ["Not Available", "keine Angabe", "non testé", "未調査", "unavailable"])
def test_a_phrase_among_numbers_is_a_blank(phrase):
    table, blank = TABLE.astype(object), TABLE.copy()
    table.iloc[:80, 3], blank.iloc[:80, 3] = phrase, np.nan
    with pytest.warns(DataWarning, match=f"'{phrase}' in column 'Green'"):
        same(read(table.to_csv()), blank)


@pytest.mark.parametrize("typo", ["1O.2", "l0", "10..2", "ten", "10 about 2"])
def test_a_mistyped_number_is_refused_with_no_advice(typo):
    table = TABLE.astype(object)
    table.iloc[5, 3] = typo
    with pytest.raises(ValueError, match="line 7, column 'Green'") as error:
        read(table.to_csv())
    assert "likeliest" not in str(error.value)


@pytest.mark.parametrize("line", ["2024-01-20,{0},,,", "{0},,,,", "2024-01-20,{0},{0},{0},{0}"])
def test_a_line_of_prose_is_set_aside(line):
    lines = TABLE.to_csv().splitlines()
    lines.insert(20, line.format("The premier resigns on 20 January."))
    with pytest.warns(DataWarning, match="prose on line 21"):
        same(read("\n".join(lines)), TABLE)


def test_footnotes_are_no_part_of_a_name_unless_they_tell_names_apart():
    marked = TABLE.rename(columns={"Red": "Red [a]"}).assign(firm=[f"{name}[{k}]*" for k, name in enumerate(FIRMS)])
    found = read(marked.to_csv(), source="firm")
    assert list(found) == ["firm", *PARTIES] and found["firm"].tolist() == FIRMS.tolist()
    assert list(read(TABLE.set_axis(names := ["x[0]", "x[1]", "A*", "B [USD]"], axis=1).to_csv())) == names


@pytest.mark.parametrize(
    "names", [["200", "301", "404", "500"], ["0-17", "18-24", "25-64", "65+"], ["0.5", "2", "10", "30"]]
)
@pytest.mark.parametrize("label", ["date", ""])
def test_a_header_may_look_like_numbers(names, label):
    same(read(TABLE.set_axis(names, axis=1).to_csv(index_label=label)), TABLE.set_axis(names, axis=1))


def test_columns_that_spoil_the_hundred_are_no_parties():
    table = TABLE.assign(Rounding=np.resize([1, 0.5], 120), Turnout=np.where(np.arange(120) == 7, 71, np.nan))
    assert list(read(table.to_csv())) == PARTIES


def test_series_that_are_too_short_are_not_called_unchanged():
    assert str(detect(TABLE[:3])).startswith("Too short to judge")
    found = str(detect_many(TABLE.assign(key=np.minimum(np.arange(120), 2)), "key"))
    assert found.startswith("1 change in 1 of 1 series; 2 more are too short")


def test_no_command_is_offered_that_gives_nonsense(tmp_path):
    rows = TABLE[:3].melt(var_name="holding", value_name="weight", ignore_index=False)
    pd.concat([rows.assign(fund=fund) for fund in "xyz"]).to_csv(tmp_path / "f.csv")
    done = command("detect", tmp_path / "f.csv")
    assert done.returncode == 2 and "too little to judge" in done.stderr and "bocpd-dirichlet detect" not in done.stderr


def test_a_prometheus_range_query():
    def answer(kind="matrix"):
        series = [
            {
                "metric": {"job": "web", "code": name},
                "values": [[time.timestamp(), str(value)] for time, value in column.items()],
            }
            for name, column in TABLE.items()
        ]
        return json.dumps({"status": "success", "data": {"resultType": kind, "result": series}})

    same(read(answer()).tz_localize(None), TABLE)
    with pytest.raises(ValueError, match="query_range"):
        read(answer("vector"))


def test_a_file_per_part_and_a_file_per_month(tmp_path):
    for folder in "parts", "months":
        (tmp_path / folder).mkdir()
    for name, column in TABLE.items():
        column.rename("value").to_csv(tmp_path / "parts" / f"{name}.csv")
    same(read_table(tmp_path / "parts")[PARTIES], TABLE)
    for month, rows in TABLE.groupby(DAYS.month):
        rows["Red"].to_csv(tmp_path / "months" / f"{month}.csv")
    same(read_table(tmp_path / "months")[["Red"]], TABLE[["Red"]])


def test_the_dutch_average_holds_the_merged_party_alone():
    table = read_table(real("as_published/europe_elects_nl.csv"), source="Polling Firm")
    level = detect(table, source="Polling Firm").level.loc["2024-03"].mean()
    assert level["GL"] + level["PvdA"] < 1e-6 and 0.14 < level["GL+PvdA"] < 0.19 and "Precision" not in level


def test_another_spelling_is_no_new_part_unless_both_are_listed():
    rows = TABLE.melt(var_name="party", value_name="share", ignore_index=False)
    rows.iloc[5, 0] = "RED."
    same(read(rows.to_csv()), TABLE)
    assert list(read(rows.replace({"Blue": "red"}).to_csv()))[:3] == ["Red", "RED.", "red"]
