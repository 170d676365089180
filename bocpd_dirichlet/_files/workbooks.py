"""Excel and OpenDocument workbooks. Calamine is quicker, but reads a cell with an error as an empty one."""

import io
import zipfile
from typing import IO, Any

import pandas as pd

from .._notices import listed, optional, quoted
from .containers import OLD_EXCEL, beginning
from .grid import table_in
from .header import Row, filled
from .numbers import UNCALCULATED
from .spec import Reading

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_BINARY_ERRORS = {hex(code): name for code, name in _ERRORS.items()}


def _engine(file: IO[bytes]) -> str:
    if beginning(file).startswith(OLD_EXCEL):
        return "xlrd"
    with zipfile.ZipFile(file) as archive:
        names = archive.namelist()
    file.seek(0)
    return "odf" if "content.xml" in names else "pyxlsb" if "xl/workbook.bin" in names else "openpyxl"


def _calculated(sheet: Any, file: IO[bytes]) -> list[Row]:
    """Return the sheet's rows, with a mark for each formula that has no value.

    It has none until a spreadsheet program has opened the file, and that is no blank.
    """
    rows, empty = [], set()
    for number, cells in enumerate(sheet.iter_rows()):
        rows.append([cell.value for cell in cells])
        empty |= {
            (number, k)
            for k, cell in enumerate(cells)
            if cell.value is None and cell.data_type == "n" and hasattr(cell, "row")
        }
    if empty:
        written = optional("openpyxl", "excel").load_workbook(file, read_only=True)[sheet.title]
        written.reset_dimensions()
        for number, cells in enumerate(written.iter_rows(values_only=True)):
            for k in (k for k, cell in enumerate(cells) if cell is not None and (number, k) in empty):
                rows[number][k] = UNCALCULATED
    return rows


def _shown(book: Any, name: Any, engine: str) -> bool:
    if engine == "xlrd":
        return not book.book.sheet_by_name(name).visibility
    return engine != "openpyxl" or book.book[name].sheet_state == "visible"


def _unreadable(error: Exception) -> ValueError:
    return ValueError(f"the file is not a readable Excel workbook ({error}). Save it again as .xlsx or CSV.")


def _cells(book: Any, name: Any, engine: str, file: IO[bytes]) -> list[Row]:
    """Return the sheet's rows with errors by their names, where pandas would have NaN."""
    if engine == "openpyxl":
        book.book[name].reset_dimensions()  # exports often state them wrongly
        return _calculated(book.book[name], file)
    if engine == "pyxlsb":
        with book.get_sheet(name) as sheet:
            return [[_BINARY_ERRORS.get(cell.v, cell.v) for cell in row] for row in sheet.rows()]
    rows = pd.read_excel(book, name, header=None, dtype=object, keep_default_na=False).to_numpy().tolist()
    if engine == "xlrd":
        sheet = book.book.sheet_by_name(name)
        for number, row in enumerate(rows):
            row[:] = [cell if cell == cell else _ERRORS.get(sheet.cell_value(number, k)) for k, cell in enumerate(row)]
    return rows


def _tidy(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.strip()
    return "" if pd.isna(cell) else int(cell) if isinstance(cell, float) and cell.is_integer() else cell


def from_workbook(file: IO[bytes], sheet: str | int | None) -> Reading:
    library = optional(engine := _engine(file), "excel")
    quiet = {"logfile": io.StringIO()} if engine == "xlrd" else {}  # it would print on standard output
    try:
        book = (
            library.open_workbook(file)
            if engine == "pyxlsb"
            else pd.ExcelFile(file, engine=engine, engine_kwargs=quiet)
        )
    except Exception as error:  # the engines raise many kinds
        raise _unreadable(error) from None
    with book:
        names: list[Any] = book.sheets if engine == "pyxlsb" else book.sheet_names
        if sheet is not None and sheet not in names:
            if not (str(sheet).isdigit() and 1 <= int(sheet) <= len(names)):
                raise ValueError(
                    f"there is no sheet {quoted(sheet)}. Choose from {listed(names)}, by name or from 1 up."
                )
            sheet = names[int(sheet) - 1]
        sheets: dict[Any, dict[int, Row]] = {}
        for name in sorted(names, key=lambda name: not _shown(book, name, engine)) if sheet is None else [sheet]:
            try:
                rows = enumerate(([_tidy(cell) for cell in row] for row in _cells(book, name, engine, file)), 1)
            except MemoryError:
                raise
            except Exception as error:
                raise _unreadable(error) from None
            sheets[name] = {number: row for number, row in rows if any(cell != "" for cell in row)}
            if sum(filled(row) > 1 for row in sheets[name].values()) > 2:
                break  # a cover page is passed over
        else:
            name = max(sheets, key=lambda name: len(sheets[name]))
    notices = [f"Read sheet {quoted(name)} of {listed(names)}. Choose with --sheet."] * (
        sheet is None and len(names) > 1
    )
    width = max(map(len, sheets[name].values()), default=0)
    cells = [row + [""] * (width - len(row)) for row in sheets[name].values()]
    return Reading(table_in(cells, list(sheets[name]), "row", notices, False), "row", None, notices)
