"""Counts in CSV, TSV and JSON files, as people and spreadsheets write them."""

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
    """Reads counts from a CSV, TSV or JSON file. docs/counts.md lists what it accepts.

    Args:
        path: A table with a depth, a shots and a hits column, and perhaps a device column.
        columns: The file's own headers where they are unusual or ambiguous, such as
            `{"hits": "n_marked"}`. The keys are "depth", "shots", "hits" and "device".
        encoding: For a file in a code page other than Windows-1252.

    Raises:
        InputError: With the row and the cause, if any value is not a valid count.
    """
    chosen = dict(columns or {})
    for role in chosen.keys() - _NAMES.keys():
        raise unknown_name("column", role, _NAMES)
    text = read_text(path, max_megabytes=MAX_MEGABYTES, encoding=encoding)
    try:
        if not text.strip():
            raise InputError("it is empty.")
        if re.match(r"\s*(\{|\[\s*[\[{\]])", text) or Path(path).suffix.lower() == ".json":
            return _parse(*_json_rows(text), chosen, grouping="")
        if text.count("\n") > MAX_ROWS + 100:
            raise InputError(f"it is over the limit of {MAX_ROWS:,} rows; add up repeated jobs.")
        header, rows, delimiter = _table_rows(text, chosen)
        counts = _parse(header, rows, chosen, grouping="," if delimiter == "," else "")
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    for name in counts.names if encoding is None else ():
        if _GARBLED.search(name):
            warnings.warn(
                f"{path}: the device name {name!r} may be in a code page other than Windows-1252: "
                "name it with encoding= (--encoding). The counts are not affected.",
                stacklevel=2,
            )
            break
    return counts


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
    text = read_text(path, max_megabytes=MAX_MEGABYTES, encoding=encoding)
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
    best: tuple[int, int, str, list[str]] = (-1, 0, ",", [])
    for number, line in enumerate(islice(_lines(text), 100), start=1):
        for delimiter in ",;\t| ":
            cells = next(
                csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), []
            )
            found = _candidates(cells, chosen)
            # A title such as "Hits and shots by depth" must not pass for a header.
            score = 2 * sum(bool(found[role]) for role in _NUMBERS) - (delimiter == " ")
            if score > best[0] and "".join(cells).strip():
                best = (score, number, delimiter, cells)
    _, number, delimiter, header = best
    reader = csv.reader(
        islice(_lines(text), number, None), delimiter=delimiter, skipinitialspace=True
    )
    return header, ((number + reader.line_num, cells) for cells in reader), delimiter


def _json_rows(text: str) -> tuple[list[str], Rows]:
    """Takes a list of rows, one row a line, a dict of columns, or a result with `counts`."""
    try:
        data, end = json.JSONDecoder().raw_decode(text := text.strip())
        if end < len(text):
            data = [json.loads(line) for line in _lines(text) if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON ({error}).") from None
    if isinstance(data, dict):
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


def _parse(header: list[str], rows: Rows, chosen: Mapping[str, str], grouping: str) -> Counts:
    where = _locate(header, chosen)
    version = header.index(_VERSION_COLUMN) if _VERSION_COLUMN in header else None
    depths = array("q")
    shots = array("q")
    hits = array("q")
    devices: list[str] = []
    titles = [cell.strip() for cell in header]
    for number, cells in rows:
        row = ["" if cell is None else str(cell).strip() for cell in cells]
        if not any(row) or row == titles:  # the second: files joined end to end
            continue
        if row[0].startswith("#") and version is None:
            if (
                where.get("device") == 0
                and re.match(r"#\S", row[0])
                and any(map(str.isdecimal, row))
            ):
                raise InputError(
                    f"row {number}: {row[0]!r} may be a device or a comment; put a space after # "
                    "for a comment, or rename the device."
                )
            continue
        if _TOTAL.fullmatch(row[0]) and _is_sum(row, where["shots"], shots):
            continue  # a spreadsheet's row of sums
        try:
            if any(row[len(header) :]):
                raise InputError("it has more cells than the header; quote values with delimiters")
            row += [""] * (len(header) - len(row))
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
