"""SQLite and DuckDB files, open connections and Arrow tables."""

import gzip
import json
import sqlite3
from contextlib import closing

import duckdb
import pandas as pd
import pyarrow as pa
import pytest
import sqlalchemy
from sqlalchemy.orm import Session

from bocpd_dirichlet import detect, read_table

from .support import command, one_change, positions

pytestmark = pytest.mark.filterwarnings("ignore::bocpd_dirichlet.DataWarning")
ROWS = one_change()
AWKWARD = 'a"; drop table b; --.c'


def write(path, kind, *names):
    flat = ROWS.reset_index()
    with closing(sqlite3.connect(path) if kind == "sqlite" else duckdb.connect(path)) as connection:
        for name in names:
            if kind == "sqlite":
                flat.to_sql(name, connection, index=False)
            else:
                connection.register("flat", flat)
                connection.execute('create table "{}" as select * from flat'.format(name.replace('"', '""')))
    return path


def assert_as_written(frame, columns=ROWS.columns):
    assert frame.index.tolist() == ROWS.index.tolist()
    pd.testing.assert_frame_equal(frame.set_axis(ROWS.index), ROWS[columns], check_column_type=False)


@pytest.mark.parametrize("kind", ["sqlite", "duckdb"])
def test_the_only_table_needs_no_query_whatever_its_name(tmp_path, kind):
    path = write(tmp_path / "a #1.db", kind, AWKWARD)
    assert_as_written(read_table(path))
    (packed := tmp_path / "packed").write_bytes(gzip.compress(path.read_bytes()))
    assert_as_written(read_table(packed))


@pytest.mark.parametrize("kind", ["sqlite", "duckdb"])
def test_a_query_chooses_among_tables_and_can_write_nothing(tmp_path, kind):
    before = (path := write(tmp_path / "book.db", kind, "one", "two")).read_bytes()
    with pytest.raises(ValueError, match=r"tables 'one', 'two'.*--query"):
        read_table(path)
    assert_as_written(read_table(path, query="select * from two"))
    other = tmp_path / "other"
    for query in (
        "delete from one",
        "select * from three",
        f"attach '{other}' as o",
        f"vacuum into '{other}'",
        f"copy one to '{other}'",
    ):
        with pytest.raises(ValueError, match="could not be read"):
            read_table(path, query=query)
    assert path.read_bytes() == before and not other.exists()


def test_connections_are_read_and_left_open(tmp_path):
    path, columns = write(tmp_path / "book.db", "sqlite", "one"), ROWS.columns[:2]
    query = "select {}, {}, {} from one where '5%:x' != ''".format(ROWS.index.name, *columns)
    engine, duck = (
        sqlalchemy.create_engine(f"sqlite:///{path}"),
        duckdb.connect(write(tmp_path / "d.db", "duckdb", "one")),
    )
    with closing(sqlite3.connect(path)) as plain, engine.connect() as connected, duck:
        for connection in [plain, engine, connected, duck] * 2:
            assert_as_written(read_table(connection, query=query), columns)
        with Session(engine) as session:
            assert_as_written(read_table(session, query=sqlalchemy.text("select * from one")))
        with pytest.raises(ValueError, match="needs a query"):
            read_table(plain)
    engine.dispose()
    with pytest.raises(ValueError, match="a query needs a SQLite"):
        read_table(ROWS, query=query)


def test_a_monitor_sees_rows_that_are_still_in_the_log_and_remembers_its_query(tmp_path, state):
    with closing(sqlite3.connect(path := tmp_path / "live.db")) as connection:
        connection.execute("pragma journal_mode=wal")
        ROWS[:50].to_sql("mix", connection)
        ROWS[:5].to_sql("other", connection)
        assert command("monitor", path, "--state", state, "--query", "select * from mix").stdout == ""
        ROWS[50:].to_sql("mix", connection, if_exists="append")
        assert json.loads(command("monitor", path, "--state", state).stdout)["position"] == 60
        assert command("monitor", path, "--state", state, "--query", "select * from mix where 0").returncode == 0
        assert command("detect", path, "--query", "select * from mix").stdout.startswith("1 change")


def test_arrow_tables_keep_their_names_and_dates():
    table = pa.Table.from_pandas(ROWS.reset_index())
    for data in table, table.to_batches()[0], table.to_reader():
        result = detect(data)
        assert list(result.level) == list(ROWS) and result.changepoints["time"].tolist() == [ROWS.index[60]]
    assert positions(detect(read_table(table))) == [60]
