"""SQLite and DuckDB files, which are opened read-only, and open DB-API or SQLAlchemy connections.

A user's query goes to the database as it is, and is never made part of another.
"""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO, Any

import pandas as pd

from .._input.limits import check_size
from .._notices import listed, optional

_SQLITE, _DUCKDB = b"SQLite format 3\0", b"DUCK"
_ROWS_AT_ONCE = 50_000
# A table's name cannot be a parameter, so each database writes the statement that reads each of its own tables.
_SQLITE_TABLES = """select name, printf('select * from "%w"', name) from sqlite_master
    where type in ('table', 'view') and name not like 'sqlite!_%' escape '!'"""
_DUCKDB_TABLES = """select table_name,
    format('select * from "{}"."{}"', replace(table_schema, '"', '""'), replace(table_name, '"', '""'))
    from information_schema.tables"""


def is_database(start: bytes) -> bool:
    """Return whether a file that begins with these bytes is SQLite's or DuckDB's."""
    return start.startswith(_SQLITE) or (start[8:12] == _DUCKDB and b"\0" in start[12:16])


def is_database_file(path: str) -> bool:
    """Return whether this names such a file. It is opened in place, as its newest rows may lie beside it."""
    if not Path(path).is_file():
        return False
    with open(path, "rb") as file:
        return is_database(file.read(len(_SQLITE)))


def is_connection(source: Any) -> bool:
    """Return whether this is a DB-API connection, or a connection, engine or session of SQLAlchemy's."""
    return not isinstance(source, pd.DataFrame) and any(
        hasattr(source, name) for name in ("cursor", "exec_driver_sql", "raw_connection", "get_bind")
    )


def _fetched(rows: Any, names: list[str]) -> pd.DataFrame:
    """Return all that a cursor or a result holds, unless that goes past the limits."""
    records: list[Any] = []
    while some := rows.fetchmany(_ROWS_AT_ONCE):
        records += map(tuple, some) if not isinstance(some[0], dict) else some
        check_size(len(records), len(names) - 1, more=True)
    frame = pd.DataFrame.from_records(records, columns=names, coerce_float=True)
    for place, dtype in enumerate(frame.dtypes):  # long ids beside a null would merge as floats
        if dtype.kind == "f" and frame.iloc[:, place].abs().max() > 2**53:
            frame.isetitem(place, pd.array([record[place] for record in records]))
    return frame


def _from_cursor(cursor: Any) -> pd.DataFrame:
    if not cursor.description:
        raise ValueError("the query gives no rows: write a SELECT statement")
    return _fetched(cursor, [column[0] for column in cursor.description])


@contextmanager
def _explaining() -> Iterator[None]:
    """Turn a driver's error into a ValueError. Drivers share no base class for theirs."""
    try:
        yield
    except (ValueError, MemoryError, ImportError):
        raise
    except Exception as error:
        raise ValueError(f"the database could not be read ({error}). Check the query, which may only read.") from error


def from_connection(connection: Any, query: Any) -> pd.DataFrame:
    """Return the rows of the query. The connection is left open, and nothing is committed."""
    if query is None:
        raise ValueError("a connection needs a query: say which rows to read, as in query='select * from weights'")
    with _explaining():
        if hasattr(connection, "get_bind"):  # a session
            connection = connection.connection()
        if hasattr(connection, "raw_connection"):
            with connection.connect() as opened:
                return from_connection(opened, query)
        if hasattr(connection, "exec_driver_sql") and not isinstance(query, str):
            with closing(connection.execute(query)) as result:
                return _fetched(result, list(result.keys()))
        if hasattr(connection, "exec_driver_sql"):
            with closing(connection.exec_driver_sql(query, execution_options={"no_parameters": True})) as result:
                return _fetched(result, list(result.keys()))
        if "duckdb" in type(connection).__module__:  # its cursors do not see the connection's temporary tables
            return _from_cursor(connection.execute(query))
        with closing(connection.cursor()) as cursor:
            cursor.execute(query)
            return _from_cursor(cursor)


def _only(tables: list[tuple[str, str]]) -> str:
    """Return the statement that reads the only table."""
    if len(tables) != 1:
        held = f"the tables {listed(name for name, _ in tables)}" if tables else "no table"
        raise ValueError(f"the database holds {held}. Choose the rows with --query, as in 'select * from weights'.")
    return tables[0][1]


def _from_sqlite(path: Path, query: str | None) -> pd.DataFrame:
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as connection:
        # Read-only mode would still let a query attach another file, and write to that.
        connection.setlimit(sqlite3.SQLITE_LIMIT_ATTACHED, 0)
        return _from_cursor(connection.execute(query or _only(connection.execute(_SQLITE_TABLES).fetchall())))


def _from_duckdb(path: Path, query: str | None) -> pd.DataFrame:
    duckdb = optional("duckdb", "duckdb")
    with duckdb.connect(str(path.resolve()), read_only=True, config={"enable_external_access": False}) as connection:
        return _from_cursor(connection.execute(query or _only(connection.execute(_DUCKDB_TABLES).fetchall())))


def from_database(file: IO[bytes], query: str | None) -> pd.DataFrame:
    """Return the rows of the query, or of the only table. A stream is copied, as databases open only files."""
    read = _from_sqlite if file.read(len(_SQLITE)) == _SQLITE else _from_duckdb
    with _explaining():
        if isinstance(name := getattr(file, "name", None), str):
            return read(Path(name), query)
        with tempfile.TemporaryDirectory() as folder:
            file.seek(0)
            with open(path := Path(folder, "database"), "wb") as copy:
                shutil.copyfileobj(file, copy)
            return read(path, query)
