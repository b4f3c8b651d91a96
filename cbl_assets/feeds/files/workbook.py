"""The sheets of an xlsx workbook, as CSV text whose lines are the sheets' rows."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import partial, reduce

from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.questions import Answer, Question

CELL_BYTES = 8  # what a cell of the bounding rectangle counts against feeds.max_document_mb


def sheets(source: Source, archive: zipfile.ZipFile) -> list[Source]:
    source.check_document(sum(entry.file_size for entry in archive.infolist()))
    for name in archive.namelist():
        _check_part(source, archive.read(name))
    grids = _grids(source)
    if not grids:
        raise FeedError("The workbook is empty. Fetch it again, or remove it.")
    mapping = source.mapping.model_copy(update={"encoding": None})
    sheet = partial(replace, source, mapping=mapping, path=None, is_sheet=True)
    return [
        sheet(chunks=partial(_pieces, _as_csv(grid)), part=f"{source.part} sheet {name}".strip())
        for name, grid in grids.items()
    ]


def _check_part(source: Source, xml: bytes) -> None:
    """A sheet is read as a full rectangle, so one far-off cell could take all the memory."""
    if b"<!ENTITY" in xml:
        raise FeedError("The workbook declares XML entities, which are refused. Save it again from a spreadsheet.")
    columns = set(re.findall(rb"\sr\s*=\s*[\"']([A-Za-z]+)\d", xml))
    rows = re.findall(rb"\sr\s*=\s*[\"'][A-Za-z]*(\d{1,18})", xml)
    width = max((reduce(lambda n, letter: n * 26 + letter - 64, name.upper()[:9], 0) for name in columns), default=0)
    source.check_document(width * max(map(int, set(rows)), default=0) * CELL_BYTES)


def _grids(source: Source) -> dict[str, list[list[object]]]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    wanted = source.mapping.sheet
    try:
        with source.seekable() as file:
            book = CalamineWorkbook.from_filelike(file)
        visible = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        names = [name for name in book.sheet_names if (name == wanted if wanted else name in visible)]
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the library's Rust code is no Exception
        raise FeedError(f"The workbook is damaged ({error!s:.100}). Save it again, or as CSV.") from None
    if wanted and not names:
        answers = [Answer(f"it is {quoted(name)}", {"sheet": name}) for name in book.sheet_names[:12]]
        raise Question(f"The workbook has no sheet {quoted(wanted)}.", answers)
    return {name: [list(row) for row in grid] for name, grid in grids.items() if grid}


def _as_csv(grid: list[list[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_text, row) for row in grid)
    return text.getvalue().encode()


def _text(cell: object) -> str:
    if isinstance(cell, float):
        # From 16 digits a spreadsheet has rounded the number, and the exponent keeps it from passing as an id.
        return f"{cell:E}" if abs(cell) >= 1e15 else f"{cell:.15g}"
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime | date | time):
        return cell.isoformat()
    return _text(float(cell)) if type(cell) is int else " ".join(str(cell).splitlines())


def _pieces(content: bytes, size: int) -> Iterator[bytes]:
    return (content[start : start + size] for start in range(0, len(content), size))
