"""Counts in CSV, TSV, JSON and Excel files, as people and spreadsheets write them."""

import csv
import json
import re
import sys
import unicodedata
import warnings
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from itertools import islice
from pathlib import Path
from typing import Any

from geoqae._text import PathLike, read_text
from geoqae._validation import MAX_DEPTH, MAX_SHOTS, unknown_name
from geoqae.counts.counts import DEFAULT_DEVICE, Counts
from geoqae.counts.row_notes import SAMPLED_ROWS, RowNotes
from geoqae.counts.spreadsheets import is_workbook, sheet_texts
from geoqae.errors import InputError

MAX_MEGABYTES = 200
MAX_ROWS = 5_000_000
FORMAT_VERSION = 1
_VERSION_COLUMN = "geoqae_format"
SETTINGS_COLUMN = "geoqae_fit"

# Headers are compared in lower case, with all but letters and digits removed.
_NAMES = {
    "depth": "depth depths groverdepth groverpower power k m iterations groveriterations",
    "shots": "shots nshots numshots totalshots repetitions reps trials totalcounts",
    "hits": "hits nhits numhits good goodcounts goodcount ngood onecounts onecount ones successes",
    "device": "device devices devicename backend backendname processor qpu machine",
}
_NUMBERS = ("depth", "shots", "hits")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'", " ")
# Western words have no runs of such letters, but text in another code page reads as nothing else.
_GARBLED = re.compile("[\x80-\xff\u0152-\u0192\u02c6-\u02dc\u2013-\u2122\ufffd]{3}|[\u0192\ufffd]")
_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)

Rows = Iterable[tuple[int, Sequence[Any]]]


def read_counts(
    path: PathLike, *, columns: Mapping[str, str] | None = None, encoding: str | None = None
) -> Counts:
    """Reads counts from a CSV, TSV, JSON or Excel file. docs/counts.md lists what it accepts.

    Args:
        path: A table with a depth, a shots and a hits column, and perhaps a device column.
        columns: The file's own headers where they are unusual or ambiguous, such as
            `{"hits": "n_marked"}`. The keys are "depth", "shots", "hits" and "device".
        encoding: For a file in a code page other than Windows-1252.

    Raises:
        InputError: With the row and the cause, if any value is not a valid count.
    """
    counts, notes = read_with_notes(path, columns, encoding)
    for doubt in notes.doubts:
        warnings.warn(f"{path}: {doubt}", stacklevel=2)
    return counts


def read_with_notes(
    path: PathLike, columns: Mapping[str, str] | None, encoding: str | None
) -> tuple[Counts, RowNotes]:
    chosen = dict(columns or {})
    for role in chosen.keys() - _NAMES.keys():
        raise unknown_name("column", role, _NAMES)
    text = _text_of(path, chosen, encoding)
    notes = RowNotes()
    try:
        if not text.strip():
            raise InputError("it is empty.")
        if re.match(r"\s*(\{|\[\s*[\[{\]])", text) or Path(path).suffix.lower() == ".json":
            return _parse(*_json_rows(text), chosen, "", notes), notes
        if text.count("\n") > MAX_ROWS + 100:
            raise InputError(f"it is over the limit of {MAX_ROWS:,} rows; add up repeated jobs.")
        header, rows, delimiter = _table_rows(text, chosen)
        counts = _parse(header, rows, chosen, "," if delimiter == "," else "", notes)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    garbled = next(filter(_GARBLED.search, counts.names), None)
    if garbled and encoding is None and not is_workbook(path):
        notes.doubts.append(
            f"the device name {garbled!r} may be in a code page other than Windows-1252: "
            "name it with encoding= (--encoding). The counts are not affected."
        )
    return counts, notes


def _text_of(path: PathLike, chosen: Mapping[str, str], encoding: str | None) -> str:
    """A text file, or the one sheet of a workbook that holds counts."""
    if not is_workbook(path):
        return read_text(path, max_megabytes=MAX_MEGABYTES, encoding=encoding)
    if encoding:
        raise InputError("A workbook has no code page: leave the encoding out.")
    sheets = sheet_texts(path, MAX_MEGABYTES)
    found = {
        name: text
        for name, text in sheets.items()
        if all(_candidates(_table_rows(text, chosen)[0], chosen)[role] for role in _NUMBERS)
    }
    if len(found) > 1:
        raise InputError(
            f"{path} has counts on the sheets {list(found)}: put them on one, with a device column."
        )
    return next(iter((found or sheets).values()), "")


def write_counts(counts: Counts, path: PathLike) -> None:
    """Writes a CSV file in which no device's name can become a spreadsheet's formula."""
    write_with_settings(counts, path, None)


def write_with_settings(counts: Counts, path: PathLike, settings: Mapping[str, Any] | None) -> None:
    """The same. The first row also holds how the counts are fitted, if that is given."""
    header = ["device", *_NUMBERS, _VERSION_COLUMN]
    last_cells = []
    if settings is not None:
        header.append(SETTINGS_COLUMN)
        last_cells = [json.dumps(settings)]
    with Path(path).open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(header)
        for row in counts.rows():
            name = row["device"]
            guarded = f"'{name}" if name.startswith(_FORMULA_STARTS) else name
            numbers = (row[role] for role in _NUMBERS)
            writer.writerow([guarded, *numbers, FORMAT_VERSION, *last_cells])
            last_cells = [""] * len(last_cells)


def read_settings(path: PathLike, encoding: str | None = None) -> list[Any]:
    """The distinct fit settings that geoqae has written into a file that `read_counts` takes."""
    text = _text_of(path, {}, encoding)
    if '"fit_settings"' in text and text.lstrip().startswith("{"):
        run = json.loads(text).get("run") or {}
        return [run["fit_settings"]] if run.get("fit_settings") else []
    if SETTINGS_COLUMN not in text[:10_000]:
        return []
    _, rows, _ = _table_rows(text, {})
    cells = {cell for _, row in rows for cell in row[1:] if cell.startswith('{"floor"')}
    return [json.loads(cell) for cell in cells]


def _key(header: Any) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(header)).casefold())


def _candidates(header: Sequence[Any], chosen: Mapping[str, str]) -> dict[str, list[int]]:
    keys = [_key(cell) for cell in header]
    taken = {_key(name) for name in chosen.values()}
    found = {}
    for role, names in _NAMES.items():
        wanted = {_key(chosen[role])} if role in chosen else set(names.split()) - taken
        exact = [i for i, cell in enumerate(header) if str(cell).strip() == chosen.get(role)]
        found[role] = exact or [i for i, key in enumerate(keys) if key in wanted]
    return found


def _lines(text: str) -> Iterator[str]:
    # Unlike StringIO, this holds no second copy of a big file.
    return (match.group() for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _table_rows(text: str, chosen: Mapping[str, str]) -> tuple[list[str], Rows, str]:
    """Finds the header, below any title rows, and the delimiter that splits it best."""
    best: tuple[int, int, str, list[str]] = (-2, 0, ",", [])
    for number, line in enumerate(islice(_lines(text), 100), start=1):
        bare = re.sub(r"^# *(?=[\w\"])", "", line[:100_000])  # numpy.savetxt writes a # first
        for delimiter in ",;\t| ":
            cells = next(csv.reader([bare], delimiter=delimiter, skipinitialspace=True), [])
            found = _candidates(cells, chosen)
            # A title such as "Hits and shots by depth" must not pass for a header.
            score = 4 * sum(bool(found[role]) for role in _NUMBERS) - 2 * (delimiter == " ")
            score -= line.startswith("#")
            if score > best[0] and "".join(cells).strip():
                best = (score, number, delimiter, cells)
    _, number, delimiter, header = best
    reader = csv.reader(
        islice(_lines(text), number, None), delimiter=delimiter, skipinitialspace=True
    )
    return header, _numbered(reader, number, delimiter, len(header)), delimiter


def _numbered(reader: Any, header_line: int, delimiter: str, width: int) -> Rows:
    """Each row with its first line. Refuses what would drop rows, or shift their cells."""
    last_line = header_line
    for cells in reader:
        number, last_line = last_line + 1, header_line + reader.line_num
        if last_line > number:
            inner_lines = (line for cell in cells for line in cell.split("\n")[1:])
            if any(_is_row(line.split(delimiter)) for line in inner_lines):
                raise InputError(
                    f"row {number}: a quote is not closed, and takes in the rows below; close it."
                )
        if delimiter == " " and _is_row(cells) and len(cells) < width and cells[0][:1] != "#":
            raise InputError(
                f"row {number}: it has fewer cells than the header; separate them with commas."
            )
        yield number, cells


def _is_row(cells: Sequence[str]) -> bool:
    """Whether there are enough numbers for a depth, shots and hits."""
    return sum(re.fullmatch(r'[#"\s]*\d[\d.,eE+"\s]*', cell) is not None for cell in cells) >= 3


def _json_rows(text: str) -> tuple[list[str], Rows]:
    """Takes a list of rows, one row a line, a dict of columns, or a result with `counts`."""
    try:
        data, end = json.JSONDecoder().raw_decode(text := text.strip())
        if end < len(text):
            data = [json.loads(line) for line in _lines(text) if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON ({error}).") from None
    if isinstance(data, dict):
        version = data.get("format_version", 1)
        if "counts" in data and not (isinstance(version, int) and version <= FORMAT_VERSION):
            raise InputError(f"it has format version {version}, from a newer geoqae; upgrade.")
        data = data.get("counts", data)
    if isinstance(data, dict):
        lengths = {len(value) for value in data.values() if isinstance(value, list)}
        if len(lengths) > 1:
            raise InputError(f"its columns differ in length: {sorted(lengths)}.")
        size = max(lengths, default=1)
        table = [value if isinstance(value, list) else [value] * size for value in data.values()]
        return list(data), enumerate(zip(*table, strict=True), start=1)
    if not isinstance(data, list) or not all(isinstance(row, dict) for row in data):
        raise InputError('it must hold rows such as {"depth": 0, "shots": 100, "hits": 20}.')
    header = list({key: None for row in data for key in row})
    return header, enumerate(([row.get(key) for key in header] for row in data), start=1)


def _locate(header: Sequence[str], chosen: Mapping[str, str]) -> dict[str, int]:
    where = {}
    for role, found in _candidates(header, chosen).items():
        cure = f"name it with --{role}-column, or columns={{{role!r}: ...}}"
        if len(found) > 1:
            names = " or ".join(repr(header[index]) for index in found)
            raise InputError(f"the {role} column is ambiguous, as it could be {names}; {cure}.")
        if found:
            where[role] = found[0]
        elif role in _NUMBERS or role in chosen:
            shown = [cell[:40] for cell in header[:20]]
            raise InputError(f"there is no {chosen.get(role, role)} column among {shown}; {cure}.")
    return where


def _parse(
    header: list[str], rows: Rows, chosen: Mapping[str, str], grouping: str, notes: RowNotes
) -> Counts:
    where = _locate(header, chosen)
    version = header.index(_VERSION_COLUMN) if _VERSION_COLUMN in header else None
    depths = array("q")
    shots = array("q")
    hits = array("q")
    devices: list[str] = []
    sample: list[list[str]] = []
    titles = [cell.strip() for cell in header]
    for number, cells in rows:
        row = ["" if cell is None else str(cell).strip() for cell in cells]
        if not any(row):
            continue
        if row == titles:  # files joined end to end
            notes.skip("repeated header", number)
            continue
        # In a column that is not read, as of job ids, a # with no space after it starts no comment.
        is_label = 0 not in where.values() and re.match(r"#\S", row[0]) and _is_row(row[1:])
        if row[0].startswith("#") and version is None and not is_label:
            if (
                where.get("device") == 0
                and re.match(r"#\S", row[0])
                and any(map(str.isdecimal, row))
            ):
                raise InputError(
                    f"row {number}: {row[0]!r} may be a device or a comment; put a space after # "
                    "for a comment, or rename the device."
                )
            kind = "commented-out row" if _is_row(row) else "comment"
            if _is_row(row) and kind not in notes.skipped:
                notes.doubts.append(f"row {number} has counts, but is skipped as a comment.")
            notes.skip(kind, number)
            continue
        if _TOTAL.fullmatch(row[0]) and _is_sum(row, where["shots"], shots):
            notes.skip("total", number)
            continue
        try:
            if any(row[len(header) :]):
                raise InputError("it has more cells than the header; quote values with delimiters")
            row += [""] * (len(header) - len(row))
            if len(sample) < SAMPLED_ROWS:
                sample.append(row)
            depths.append(_count("depth", row[where["depth"]], MAX_DEPTH, grouping))
            shots.append(_count("shots", row[where["shots"]], MAX_SHOTS, grouping))
            hits.append(_count("hits", row[where["hits"]], MAX_SHOTS, grouping))
            if hits[-1] > shots[-1]:
                raise InputError(f"hits ({hits[-1]}) exceed shots ({shots[-1]})")
            name = row[where["device"]] if "device" in where else DEFAULT_DEVICE
            if not name:
                raise InputError("the device is empty")
            if version is not None:
                if _count(_VERSION_COLUMN, row[version], MAX_DEPTH, "") > FORMAT_VERSION:
                    raise InputError("a newer geoqae wrote it; upgrade geoqae")
                name = name.removeprefix("'")
            devices.append(sys.intern(unicodedata.normalize("NFC", name)))
        except InputError as error:
            raise InputError(f"row {number}: {error}.") from None
    if not devices:
        raise InputError("it has a header but no rows of counts.")
    if "device" not in where:
        notes.look_for_devices(header, sample, where["depth"])
    return Counts(depths, shots, hits, devices)


def _is_sum(row: list[str], column: int, shots: Sequence[int]) -> bool:
    cell = re.sub(r"[.,]0{1,2}$|\D", "", row[column]) if column < len(row) else ""
    return len(shots) > 1 and cell.isdecimal() and len(cell) < 20 and int(cell) == sum(shots)


def _count(role: str, cell: str, most: int, grouping: str) -> int:
    if cell.isdecimal() and len(cell) < 10:
        return int(cell)
    if not cell:
        raise InputError(f"the {role} cell is empty")
    text = unicodedata.normalize("NFKC", cell).replace("−", "-")
    shown = repr(cell[:40])
    if re.fullmatch(rf"[1-9]\d{{0,2}}([ '’{grouping}]\d{{3}})+(\.0+|,0{{1,2}})?", text):
        text = re.sub(r"\D", "", re.sub(r"(\.0+|,0{1,2})$", "", text))
    elif re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
        raise InputError(f"{role} {shown} may be fractional or in thousands; write plain digits")
    try:
        value = Decimal(text.replace(",", "."))
    except InvalidOperation:
        value = Decimal("NaN")
    if not value.is_finite():
        raise InputError(f"{role} {shown} is not a number")
    if value < 0 or value > most:
        raise InputError(f"{role} {shown} is {'negative' if value < 0 else f'above {most:,}'}")
    if value != value.to_integral_value():
        raise InputError(f"{role} {shown} is fractional; give counts, not rates")
    return int(value)
