"""Real exports' forms, written from a known table: it comes back, or the reader stops and says how."""

import bz2
import gzip
import io
import json
import lzma
import os
import shlex
import struct
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import zstandard
from babel.dates import format_date
from hypothesis import given, settings
from hypothesis import strategies as st

from bocpd_dirichlet import DataWarning, detect, read_table
from bocpd_dirichlet._files import containers, delimited

from .support import command, one_change, real
from .test_reading import FORMS, read, same

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
TABLE = (100 * one_change(20)).round(1).set_axis(["Red", "Blue", "Green"], axis=1)
DAYS, EARLIER = TABLE.index, pd.Timedelta(days=3)
DATES = {
    "ISO": lambda day: f"{day:%Y-%m-%d}",
    "fieldwork": lambda day: f"{(day - EARLIER).day} {day - EARLIER:%b} \u2013 {day.day} {day:%b %Y}",
    "American fieldwork": lambda day: f"{day - EARLIER:%b %d}-{day:%b %d, %Y}",
    "ISO range": lambda day: f"{day - EARLIER:%Y-%m-%d} to {day:%Y-%m-%d}",
    "Japanese": lambda day: f"{day.year}年{day.month}月{day.day}日",
    "two-digit years": lambda day: f"{day:%d/%m/%y}",
    "two-digit years first": lambda day: f"{day:%y-%m-%d}",
    "footnoted": lambda day: f"{day:%d %B %Y}[b]",
    **{
        f"{language} {form}": lambda day, language=language, form=form: format_date(day, form, language)
        for language in ("fr", "de", "es", "pl", "ru", "sv", "it", "nl", "pt", "ko")
        for form in ("long", "full")
    },
}
CELLS = {
    "plain": str,
    "percent": "{}%".format,
    "footnotes": lambda cell: f"{cell}{['', '*', '[a]', '†', ' (+2)'][int(cell) % 5]}",
    "full width": lambda cell: "".join(chr(ord(letter) + 0xFEE0) for letter in str(cell)),
    "brackets": lambda cell: f"({cell})" if cell < 19 else str(cell),
}


def long(table, **extra):
    return table.stack().rename_axis(["Date", "Symbol"]).rename("Weight").reset_index().assign(**extra)


def with_second_row(text, row):
    return text.replace("\n", f"\n{row}\n", 1)


def zipped(content, name="table.csv"):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for member, inside in (content if isinstance(content, dict) else {name: content}).items():
            archive.writestr(member, inside)
    return file.getvalue()


LAYOUTS = {
    "wide": pd.DataFrame.to_csv,
    "across": lambda table: table.T.rename_axis(index="Party").to_csv(),
    "long": lambda table: long(table, Sector="x", Price=lambda rows: 20.0 + rows.index % 7).to_csv(index=False),
    "units": lambda table: with_second_row(table.to_csv(lineterminator="\n"), ",%,%,%"),
    "merged header": lambda table: ",Parties,,\n" + table.to_csv(),
    "notes": lambda table: table.assign(Note="one, 2\nthree 4,5", Lead="Tie").to_csv(),
    "JSON by date": lambda table: table.to_json(orient="index", indent=1),
    "JSON by part": lambda table: table.to_json(orient="columns"),
    "JSON split": lambda table: table.to_json(orient="split"),
}
PACKINGS = {
    "none": bytes,
    "gzip": gzip.compress,
    "xz": lzma.compress,
    "bzip2": bz2.compress,
    "zstd": zstandard.compress,
    "zip": zipped,
}


def written(dates="ISO", cells="plain", layout="wide", step=1):
    labels = pd.Index(map(DATES[dates], DAYS), name="Date")
    return LAYOUTS[layout](TABLE.map(CELLS[cells]).set_axis(labels)[::step])


@pytest.mark.parametrize(
    "form",
    [{"dates": name} for name in DATES] + [{"cells": name} for name in CELLS] + [{"layout": name} for name in LAYOUTS],
    ids=str,
)
def test_each_form_reads_newest_first(form):
    same(read(written(**form, step=-1)), TABLE)


@settings(max_examples=100)
@given(*map(st.sampled_from, map(list, (DATES, CELLS, LAYOUTS, [1, -1], ["utf-8", "utf-8-sig", "utf-16"], PACKINGS))))
def test_any_combination_comes_back(dates, cells, layout, step, encoding, packing):
    same(read(PACKINGS[packing](written(dates, cells, layout, step).encode(encoding))), TABLE)


@pytest.mark.parametrize("form", [name for name, content in FORMS.items() if "JSON" not in name and name != "Parquet"])
def test_the_c_reader_agrees_with_the_plain_one(form, monkeypatch):
    plain = read(FORMS[form])
    monkeypatch.setattr(delimited, "LARGE", 0)
    pd.testing.assert_frame_equal(read(FORMS[form]), plain, check_exact=True)


def test_a_large_file_s_numbers_are_exact():
    table = one_change(2000)
    np.testing.assert_array_equal(read(table.to_csv()), table)


def test_a_fault_far_down_a_large_file_is_named():
    lines = one_change(2000).to_csv().splitlines(keepends=True)
    for line, message in ("2040-01-01,1,x,1\n", "line 3001, column 'b'"), ("2040-01-01,1,2,3,4\n", "line 3001 has 5"):
        with pytest.raises(ValueError, match=message):
            read("".join([*lines[:3000], line, *lines[3000:]]))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["2021M05", "2021M06"], "2021-06-01"),
        (["1\u20133 May 2021", "5\u20138 May 2021"], "2021-05-08"),
        (["May 1-3, 2021", "May 5-8, 2021"], "2021-05-08"),
        (["31/12/55", "31/12/56"], "1956-12-31"),
        (["31/12/68", "31/12/20"], "2020-12-31"),
        (["Tue Jun 01 2021 10:00:00 GMT+0200 (CEST)", "Wed Jun 02 2021 10:00:00 GMT+0200 (CEST)"], "2021-06-02T08:00Z"),
        (["1 lipca 2021", "1 listopada 2021"], "2021-11-01"),
        (["1. ožujka 2021.", "1. listopada 2021."], "2021-10-01"),
    ],
)
def test_dates_mean_what_they_say(cells, expected):
    assert read(pd.DataFrame({"date": cells, "a": 1, "b": 2}).to_csv(index=False)).index[-1] == pd.Timestamp(expected)


@pytest.mark.parametrize("form", ["%b %d", "%d %b", "%m/%d", "%d.%m.", "Day %j"])
def test_labels_without_a_year_are_put_in_order(form):
    table = TABLE.set_axis(pd.date_range("2023-02-20" if "j" in form else "2023-12-20", periods=40).strftime(form))
    same(read(table[::-1].rename_axis("date").to_csv()), table)


def test_a_time_in_several_columns():
    hours = TABLE.set_axis(pd.date_range("2023-12-31", periods=40, freq="h"))
    when = hours.index
    for columns in (
        {"Date": when.date, "Time": when.time},
        {"date": when.date, "hour": when.hour},
        {"Year": when.year, "Month": when.month_name(), "Day": when.day, "Hour": when.hour},
    ):
        same(read(hours.assign(**columns).sample(frac=1, random_state=0).to_csv(index=False)), hours)
    same(read(TABLE.assign(hour=np.arange(40) % 12).to_csv(index=False)), TABLE.reset_index(drop=True))


def test_years_across_the_top_and_two_header_rows():
    years = TABLE.set_axis(range(1981, 2021))
    same(read(years.assign(Total=years.sum(axis=1).round(1)).T.to_csv()), years)
    text = TABLE.set_axis(
        pd.MultiIndex.from_tuples([("US", "Stocks"), ("US", "Bonds"), ("EU", "Stocks")]), axis=1
    ).to_csv()
    assert list(read(text.replace("US,US", "US,"))) == ["US Stocks", "US Bonds", "EU Stocks"]


NOISE = np.random.default_rng(0).integers(900, 1100, 40)
OTHER = (100 * one_change(20, seed=1)).round(1)
VALUES = TABLE.mul(NOISE, axis=0).round(2)


@pytest.mark.parametrize(
    ("table", "parts"),
    [
        (TABLE.assign(Lead=(TABLE["Red"] - TABLE["Blue"]).abs().round(1)), list(TABLE)),
        (TABLE.assign(Undecided=NOISE % 17, Asked=NOISE), list(TABLE)),
        (pd.concat([VALUES.round().add_suffix(" votes"), TABLE], axis=1), list(TABLE)),
        (VALUES.assign(**{"All funds": VALUES.sum(axis=1).round(2)}), list(TABLE)),
        *(
            (table.set_axis([name, "Zinc", "Tin"], axis=1), [name, "Zinc", "Tin"])
            for name, table in [("Lead", VALUES), ("Margin", TABLE), ("TS", TABLE), ("Total", TABLE), ("Value", VALUES)]
        ),
        (VALUES.rename(columns={"Green": "Total"}), ["Red", "Blue", "Total"]),
        (pd.DataFrame([[50e3, 30e3, 20e3]] * 20 + [[50e3, 40e3, 10e3]] * 20, DAYS, list(TABLE)), list(TABLE)),
    ],
)
def test_what_is_a_part(table, parts):
    assert list(read(table.to_csv())) == parts


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        (pd.concat([TABLE, OTHER], axis=1), {"columns": ("Red", "Blue", "Green")}),
        (VALUES.assign(Red=VALUES["Blue"] + VALUES["Green"]), {"columns": ("Red", "Blue", "Green")}),
        (VALUES.set_axis(["A value", "B value", "A price"], axis=1), {"columns": ("A value", "B value")}),
        (pd.concat([TABLE.assign(fund="x"), TABLE.assign(fund="y")]), {"by": ("fund",)}),
        (pd.concat([VALUES[:25].assign(fund="x"), VALUES[15:].assign(fund="y")]), {"by": ("fund",)}),
        (
            pd.concat([long(TABLE, fund="x"), long(TABLE, fund="y")]).set_index("Date"),
            {"part": "Symbol", "value": "Weight", "by": ("fund",)},
        ),
        (TABLE.set_axis(DAYS.strftime("%m|%d|%Y").rename("date")), {"time": "date"}),
        (pd.DataFrame({"variant": ["a", "b"] * 20, "spent": NOISE}, DAYS), {"part": "variant", "period": "day"}),
    ],
)
def test_what_is_not_plain_is_asked_and_the_answer_works(table, flags):
    with pytest.raises(ValueError, match="likeliest reading") as question:
        read(table.to_csv())
    assert question.value.flags == flags and len(read(table.to_csv(), **flags)) >= 40


def test_the_command_that_is_printed_works(tmp_path):
    odd = TABLE.set_axis(["it's, odd", "$(x)", "Green"], axis=1)
    pd.concat([odd, OTHER], axis=1).to_csv(tmp_path / "two mixes.csv")
    stopped = command("detect", tmp_path / "two mixes.csv", "--format", "json")
    found = json.loads(command(*shlex.split(stopped.stderr.splitlines()[-1])[1:]).stdout)
    assert stopped.returncode == 2 and found["parts"] == list(odd)


@pytest.mark.parametrize(
    ("name", "flags", "parts"),
    [
        ("sweden.csv", {}, ["M", "L", "C", "KD", "S", "V", "MP", "SD", "FI"]),
        ("microcap.csv", {}, ["ABEO", "CADL", "CSAI", "AZTR"]),
        ("usagov_os.csv", {}, ["iOS", "Windows"]),
        ("trump_approval.csv.gz", {"columns": ("yes", "no")}, ["yes", "no"]),
        ("australia.csv", {"columns": ("tpp_lnc", "tpp_alp", "tpp_undecided")}, ["tpp_lnc"]),
    ],
)
def test_files_as_published(name, flags, parts):
    path = real(f"as_published/{name}")
    if flags:
        with pytest.raises(ValueError) as question:
            read_table(path)
        assert question.value.flags == flags
    table = read_table(path, **flags)
    assert list(table)[: len(parts)] == parts and table.index.is_monotonic_increasing


def test_where_traces_and_rows_set_aside():
    both = pd.concat([TABLE.assign(fund="x"), (2 * TABLE).assign(fund="y")]).to_csv()
    same(read(both, where={"fund": "x"}), TABLE)
    with pytest.raises(ValueError, match=r"no row has 'z'.*'x', 'y'"):
        read(both, where={"fund": "z"})
    with pytest.warns(DataWarning, match="half of that bound"):
        same(read(TABLE.assign(Others="<1%").to_csv()), TABLE.assign(Others=0.5))
    with pytest.warns(DataWarning, match="Set aside 1 row where the time is missing.*line 2"):
        same(read(with_second_row(TABLE.to_csv(lineterminator="\n"), "n/a,1,2,3")), TABLE)
    with pytest.warns(DataWarning, match="Set aside 1 row where the part has no name"):
        same(read(long(TABLE).to_csv(index=False) + "2024-01-05,,3\n"), TABLE)


def test_folders_and_patterns(tmp_path):
    for day, row in TABLE.iterrows():
        row.rename("Weight").to_csv(tmp_path / f"holdings {day:%m-%d-%Y}.csv", index_label="Symbol")
    for source in tmp_path, tmp_path / "hold*.csv":
        same(read_table(source), TABLE)
    (folder := tmp_path / "parquet").mkdir()
    for number in range(20):
        TABLE.iloc[2 * number : 2 * number + 2, : 2 + (number > 10)].to_parquet(
            folder / f"{number}.parquet", index=False
        )
    np.testing.assert_array_equal(read_table(folder), TABLE.assign(Green=TABLE["Green"] * (np.arange(40) > 21)))


def binary_workbook(rows):
    """The least that an .xlsb holds. A cell is text, a number, or bytes for an error's code."""

    def record(kind, body=b""):
        return kind + bytes([len(body)]) + body

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    sheet = record(b"\x94\x01", struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1)) + record(b"\x91\x01")
    for number, row in enumerate(rows):
        sheet += record(b"\x00", struct.pack("<I", number))
        for column, cell in enumerate(row):
            kind, body = (
                (8, text(cell))
                if isinstance(cell, str)
                else (3, cell)
                if isinstance(cell, bytes)
                else (5, struct.pack("<d", cell))
            )
            sheet += record(bytes([kind]), struct.pack("<II", column, 0) + body)
    book = record(b"\x9c\x01", struct.pack("<II", 0, 1) + text("r1") + text("Sheet")) + record(b"\x90\x01")
    links = '<Relationships><Relationship Id="r1" Target="worksheets/sheet1.bin"/></Relationships>'
    files = {
        "workbook.bin": book,
        "_rels/workbook.bin.rels": links,
        "worksheets/sheet1.bin": sheet + record(b"\x92\x01"),
    }
    return zipped({f"xl/{name}": content for name, content in files.items()})


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xlsb"])
def test_workbooks_and_their_errors(tmp_path, suffix):
    def book(table):
        if suffix == "xlsb":
            rows = table.replace({"#DIV/0!": b"\x07"}).set_axis(range(45292, 45332)).itertuples()
            return binary_workbook([("date", *table), *rows])
        table.to_excel(tmp_path / f"book.{suffix}")
        return (tmp_path / f"book.{suffix}").read_bytes()

    same(read(book(TABLE)), TABLE)
    broken = TABLE.astype(object)
    broken.iloc[10, 0] = "#DIV/0!"
    with pytest.raises(ValueError, match=r"row 12, column 'Red': '#DIV/0!' is a spreadsheet error"):
        read(book(broken))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", ["股票", "债券", "现金"]),
        ("shift_jis", ["株式", "債券", "現金"]),
        ("shift_jis", ["赤", "青", "緑"]),
        ("cp1252", ["Women\u2019s", "Äpfel", "Öl"]),
    ],
)
def test_legacy_encodings(encoding, names):
    assert list(read(TABLE.set_axis(names, axis=1).to_csv().encode(encoding))) == names


def test_doubtful_encodings_are_questioned():
    with pytest.raises(ValueError, match="gb18030"):
        read(TABLE.set_axis(["俱痕冯拎俱", "Café Ltd", "Cash"], axis=1).to_csv().encode("gbk"))
    with pytest.raises(ValueError, match="line 2 is not utf-8"):
        read(long(TABLE.add_suffix("é")).to_csv(index=False).encode().replace("é".encode(), b"\xe9", 1))


def test_fiscal_years_numbered_months_and_merged_dates():
    for labels in [f"{year}/{(year + 1) % 100:02}" for year in range(1980, 2020)], range(200001, 204001, 100):
        same(read(TABLE.set_axis(labels)[::-1].to_csv(index_label="when")), TABLE.set_axis(list(labels)))
    rows = long(TABLE)
    same(read(rows.assign(Date=rows["Date"].where(rows.index % 3 == 0)).to_csv(index=False)), TABLE)


def test_output_is_utf_8_with_names_as_they_are():
    name = "株\u200d式"
    text = one_change().rename(columns={"a": name}).to_csv().encode()
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert name in command("detect", "-", "--format", "csv", input=text, text=False, env=environment).stdout.decode()


@pytest.mark.parametrize("packing", list(PACKINGS)[1:])
def test_packed_files_that_are_cut_or_too_large_are_refused(packing, monkeypatch):
    packed = PACKINGS[packing](TABLE.to_csv().encode())
    with pytest.raises(ValueError, match=r"unpacked|archive"):
        read(packed[:-20])
    with pytest.raises(ValueError, match="line 1 is over the limit"):
        read(PACKINGS[packing](b"1" * 3_000_000))
    monkeypatch.setattr(containers, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(ValueError, match="over the limit"):
        read(packed)


def test_ten_thousand_parts_and_a_date():
    assert read(pd.DataFrame(np.random.default_rng(0).random((6, 10_000)), DAYS[:6]).to_csv()).shape == (6, 10_000)


@pytest.mark.parametrize(
    "index", [DAYS.strftime("%d %b %Y"), DAYS.strftime("%b %d"), DAYS.to_period(), DAYS.astype("date32[pyarrow]")]
)
def test_newest_first_in_python_is_noticed(index):
    for table in TABLE.set_axis(index)[::-1], TABLE.set_axis(index)[::-1].reset_index():
        with pytest.warns(DataWarning, match="not in time order"):
            detect(table)


def test_reading_leaves_the_warning_filters_alone(monkeypatch):
    from bocpd_dirichlet._times import dates

    monkeypatch.setattr(
        pd, "to_datetime", lambda *a, parse=pd.to_datetime, **k: seen.append(list(warnings.filters)) or parse(*a, **k)
    )
    seen, before = [], list(warnings.filters)
    dates.parse_dates(pd.Series(["3 Jan 2024", "4 Jan 2024"]), "row")
    assert seen == [before]


def test_merged_date_cells_in_a_workbook_take_the_date_above(tmp_path):
    lines = TABLE.rename_axis(index="date", columns="party").stack().rename("share")
    lines.to_excel(path := tmp_path / "polls.xlsx", merge_cells=True)
    with pytest.warns(DataWarning, match="take the time above") as caught:
        found = read_table(path)
    assert FutureWarning not in {warning.category for warning in caught}
    assert list(found.index) == list(DAYS)
    np.testing.assert_allclose(found[TABLE.columns], TABLE)
