"""One table saved in many ways must read back the same."""

import io

import numpy as np
import pandas as pd
import pytest

from bocpd_dirichlet import DataWarning, read_table

from .support import one_change

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
TABLE = (one_change(20) * 4000).round(2).set_axis(["Grüne", "Café", "c"], axis=1)
CSV = TABLE.to_csv(lineterminator="\n")
HEADER, *LINES = CSV.splitlines(keepends=True)
TOTALS = ",".join(f"{total:.2f}" for total in TABLE.sum())
SWAP = str.maketrans(".,", ",.")


def read(content, **options):
    return read_table(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def same(got, expected=TABLE):
    pd.testing.assert_frame_equal(
        got, expected, check_freq=False, check_index_type=False, check_names=False, check_dtype=False
    )


def spelled(cell, **options):
    return TABLE.map(cell).to_csv(**options)


FORMS = {
    "plain": CSV,
    **{name: CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "semicolons": TABLE.to_csv(sep=";"),
    "tabs": TABLE.to_csv(sep="\t"),
    "pipes": TABLE.to_csv(sep="|"),
    "decimal commas": TABLE.to_csv(sep=";", decimal=","),
    "quoted decimal commas": TABLE.to_csv(decimal=","),
    "sep line": "sep=;\n" + TABLE.to_csv(sep=";"),
    "percent": spelled("{}%".format),
    "dollars": spelled("${:,.2f}".format),
    "euros": spelled(lambda value: f"{value:,.2f} €".translate(SWAP), sep=";").encode("cp1252"),
    "thin spaces": spelled(lambda value: f"{value:,.2f}".replace(",", "\u202f").replace(".", ","), sep=";"),
    "apostrophes": spelled(lambda value: f"CHF {value:,.2f}".replace(",", "'")),
    "title": "Weights, as exported\nExported:,2024-05-01\n\n" + CSV,
    "padded title": "Weights,,,\n,,,\n" + CSV,
    "empty rows": HEADER + "\n".join(LINES) + ",,,\n",
    "totals row": CSV + f"Total,{TOTALS}\nSource: our books\n",
    "unlabelled totals": CSV + f",{TOTALS}\n",
    "repeated header": HEADER + "".join(LINES[:9]) + HEADER + "".join(LINES[9:]),
    "stray spaces": CSV.replace(",", " , "),
    "trailing separator": CSV.replace("\n", ",\n"),
    "index column": TABLE.reset_index().to_csv(),
    "newest first": TABLE[::-1].to_csv(),
    "shuffled": TABLE.sample(frac=1, random_state=0).to_csv(),
    "JSON Lines": TABLE.reset_index().to_json(orient="records", lines=True, date_format="iso"),
    "JSON array": TABLE.reset_index().to_json(orient="records", date_format="iso"),
    "Parquet": TABLE.to_parquet(),
    **{
        form: TABLE.to_csv(date_format=form)
        for form in (
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%y",
            "%m/%d/%y %I:%M %p",
            "%Y/%m/%d",
            "%Y%m%d",
            "%d %b %Y",
            "%B %d, %Y",
            "%d-%b-%y",
            "%a, %d %b %Y",
            "%Y-%m-%dT%H:%M:%S",
        )
    },
    "spreadsheet days": TABLE.set_axis(pd.Index(range(45292, 45332), name="date")).to_csv(),
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms(form):
    same(read(FORMS[form]))


def test_no_header():
    same(read("".join(LINES)), TABLE.set_axis(["column 2", "column 3", "column 4"], axis=1))
    np.testing.assert_array_equal(read(TABLE.to_csv(index=False, header=False)), TABLE)
    np.testing.assert_array_equal(read(pd.DataFrame(TABLE.to_numpy()).to_csv(index=False)), TABLE)


@pytest.mark.parametrize("blank", ["", "n/a", "N/A", "-", "\u2013", "#N/A", "null"])
def test_blanks(blank):
    gappy = TABLE.copy()
    gappy.iloc[[0, 5], 1] = np.nan
    same(read(gappy.to_csv(na_rep=blank)), gappy)


def test_a_json_key_is_zero_before_it_appears_and_blank_after():
    table = read('{"a": 1, "b": 2}\n{"a": 1, "b": 2, "c": 3}\n{"a": 1, "b": 2}\n')
    np.testing.assert_array_equal(table["c"], [0, 3, np.nan])


def test_repeated_dates_keep_their_order_in_either_direction():
    repeated = TABLE.set_axis(TABLE.index[::2].repeat(2))
    same(read(repeated.to_csv()), repeated)
    same(read(repeated[::-1].to_csv()), repeated)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("2024Q1", "2024Q2", "2024-04-01"),
        ("Jan-24", "Feb-24", "2024-02-01"),
        ("2024-W01", "2024-W02", "2024-01-08"),
        ("2024-01", "2024-02", "2024-02-01"),
        ("1704067200", "1704153600", "2024-01-02T00:00Z"),
        ("2024-03-30T12:00+01:00", "2024-03-31T12:00+02:00", "2024-03-31T10:00Z"),
    ],
)
def test_other_times(first, second, expected):
    assert read(f"time,a,b\n{first},1,2\n{second},2,3\n").index[1] == pd.Timestamp(expected)


def test_excel_sheets(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        TABLE.to_excel(book, sheet_name="first", startrow=2, startcol=1)
        book.sheets["first"]["A1"] = "Weights"
        (2 * TABLE).to_excel(book, sheet_name="second")
    with pytest.warns(DataWarning, match="Read sheet 'first'"):
        same(read_table(path))
    same(read_table(path, sheet="second"), 2 * TABLE)
    same(read_table(path, sheet=2), 2 * TABLE)
    with pytest.raises(ValueError, match="'first', 'second'"):
        read_table(path, sheet="third")


def test_ambiguity_names_the_flag_that_settles_it():
    dates, numbers = "date,a,b\n03/04/2024,1,2\n04/04/2024,1,2\n", "a;b\n1.234;900\n2.345;800\n"
    with pytest.raises(ValueError, match=r"line 2.*'03/04/2024'.*--day-first"):
        read(dates)
    assert [read(dates, day_first=first).index[0].month for first in (True, False)] == [4, 3]
    with pytest.raises(ValueError, match=r"line 2.*'1\.234'.*--decimal"):
        read(numbers)
    assert [read(numbers, decimal=mark)["a"][0] for mark in ".,"] == [1.234, 1234]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV + "2024-03-01,1,lots,1\n", "line 42, column 'Café': 'lots'"),
        (HEADER + "2023-12-31,1,lots,1\n" + "".join(LINES), "line 2, column 'Café': 'lots'"),
        (CSV + "2024-02-30,1,1,1\n", "line 42, column 'date'"),
        (CSV + "2024-03-01,1,1,1,234.5\n", "line 42 has 5 cells"),
        (CSV + '2024-03-01,1,"1,5",1\n', "line 42.*decimal mark"),
        (CSV + "2024-03-01,45%,0.5,0.05\n", "line 42.*percent"),
        (HEADER + '2023-12-31,"1,1,1\n' + "".join(LINES), "line 2.*quot"),
        ("date,a,b\n13/01/2024,1,2\n01/14/2024,1,2\n", "day first on line 2"),
        ("date,a,a\n2024-01-01,1,2\n", "twice"),
        (HEADER, "no rows"),
        ("", "no rows"),
        ('{"a": 1, "b": 2}\n{"a": 1,\n', "line 2"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a table"),
        (b"PK\x03\x04 cut", "Excel"),
        ("a,b\n" + "1" * 1_000_001, "line 2 is over the limit"),
        ("1," * 10_010 + "1\n", "limit of 10,000"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_refusals_name_the_place(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Total", TABLE.sum(axis=1)),
        ("AUM", TABLE.sum(axis=1).round(2)),
        ("sampleSize", 1000),
        ("n", 1000),
        ("year", 2024),
        ("poll_id", 77),
        ("k", range(1, 41)),
        ("pollster", "Acme"),
    ],
)
def test_columns_that_are_not_parts_are_left_out_aloud(name, values):
    content = TABLE.assign(**{name: values}).to_csv()
    with pytest.warns(DataWarning, match=f"Left out: '{name}'"):
        same(read(content))
    if name != "pollster":
        assert list(read(content, columns=["c", name])) == ["c", name]


def test_a_column_beside_percentages_is_left_out_but_half_the_whole_is_not():
    percentages = 100 * one_change()
    assert list(read(percentages.assign(asked=np.arange(120) * 7 % 50 + 900).to_csv())) == ["a", "b", "c"]
    assert list(read(percentages.div(2).assign(half=50).to_csv())) == ["a", "b", "c", "half"]
    assert read(
        pd.DataFrame(np.random.default_rng(0).multinomial(10**6, [0.5, 0.25, 0.25], 30), columns=[*"abc"]).to_csv(
            index=False
        )
    ).shape == (30, 3)


def test_long_tables():
    wide = TABLE.copy()
    wide.iloc[3:9, 1] = 0
    long = wide.stack().rename_axis(["date", "holding"]).reset_index(name="weight").query("weight > 0")
    same(read(long.to_csv(index=False)), wide)
    same(read_table(long.assign(price=3.0), part="holding", value="weight"), wide)


def test_totals_in_a_long_table_are_no_part_but_a_series_may_be_named_like_one():
    long = TABLE.assign(Total=TABLE.sum(axis=1)).stack().rename_axis(["date", "holding"]).reset_index(name="weight")
    with pytest.warns(DataWarning, match="Left out: 'Total'"):
        same(read(long.to_csv(index=False)))
    assert len(read("fund,a,b\nTotal Return,1,2\nTotal Return,2,3\nMean Reversion,3,1\n", by="fund")) == 3


def test_event_logs_are_counted_per_period():
    rng = np.random.default_rng(0)
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 10**6, 3000), "s")
    log = pd.DataFrame({"timestamp": times, "user_id": range(3000), "variant": rng.choice(["A", "B"], 3000)})
    same(read(log.to_csv(index=False), period="day")[["A", "B"]], pd.crosstab(times.floor("D"), log["variant"]))
    with pytest.raises(ValueError, match="--period"):
        read(log.to_csv(index=False))


def test_a_holding_is_kept_though_the_others_happen_to_make_a_hundred_while_it_is_held():
    rng = np.random.default_rng(0)
    held = pd.DataFrame(rng.uniform(10, 40, (60, 3)).round(2), pd.date_range("2024-01-01", periods=60), list("abc"))
    held["d"] = 0.0
    held.iloc[30:32] = [[30.5, 40.25, 28.5, 31.0], [31.5, 39.25, 29.0, 32.0]]
    assert list(read(held.rename_axis("date").to_csv())) == list("abcd")
