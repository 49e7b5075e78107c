"""Excel workbooks, as the CSV text of each sheet."""

import csv
import io
import zipfile
from pathlib import Path

from geoqae._text import PathLike, brief
from geoqae.errors import InputError


def is_workbook(path: PathLike) -> bool:
    return Path(path).suffix.lower() in (".xlsx", ".xlsm") and Path(path).is_file()


def sheet_texts(path: PathLike, max_megabytes: int) -> dict[str, str]:
    """Formulas give the value that the spreadsheet last worked out."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > max_megabytes * 10**6:
            raise ValueError(f"it unpacks to over {max_megabytes} MB")
        texts = {}
        with Path(path).open("rb") as file:
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # a size that was stored wrongly would cut rows off
                text = io.StringIO()
                csv.writer(text, lineterminator="\n").writerows(sheet.iter_rows(values_only=True))
                texts[sheet.title] = text.getvalue()
    except Exception as error:  # zip, XML and openpyxl each raise types of their own
        raise InputError(f"Cannot read {path} ({brief(error)}): save it as CSV.") from None
    return texts
