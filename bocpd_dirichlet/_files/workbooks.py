"""Excel and OpenDocument workbooks. Calamine is quicker, but reads a cell with an error as an empty one."""

import zipfile
from typing import IO, Any

import pandas as pd

from .._notices import listed, optional, quoted
from .containers import OLD_EXCEL, beginning
from .grid import table_in
from .header import Row, filled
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


def _cells(book: Any, name: Any, engine: str) -> list[Row]:
    """With errors by their names: pandas has NaN for them."""
    if engine == "openpyxl":
        book.book[name].reset_dimensions()  # exports often state them wrongly
        return [list(row) for row in book.book[name].iter_rows(values_only=True)]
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
    try:
        book = library.open_workbook(file) if engine == "pyxlsb" else pd.ExcelFile(file, engine=engine)
    except Exception as error:  # the engines raise many kinds
        raise ValueError(
            f"the file is not a readable Excel workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    with book:
        names: list[Any] = book.sheets if engine == "pyxlsb" else book.sheet_names
        if sheet is not None and sheet not in names:
            if not (str(sheet).isdigit() and 1 <= int(sheet) <= len(names)):
                raise ValueError(
                    f"there is no sheet {quoted(sheet)}. Choose from {listed(names)}, by name or from 1 up."
                )
            sheet = names[int(sheet) - 1]
        sheets: dict[Any, dict[int, Row]] = {}
        for name in names if sheet is None else [sheet]:
            rows = enumerate(([_tidy(cell) for cell in row] for row in _cells(book, name, engine)), 1)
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
