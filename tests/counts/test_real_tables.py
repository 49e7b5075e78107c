"""No row is dropped or shifted in silence."""

import json
import os
import threading
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import geoqae as gq
from geoqae._deadline import call_within
from geoqae.cli import execute

ROWS = [[0, 400, 80], [1, 400, 387], [2, 400, 215], [4, 400, 294]]
COUNTS = gq.Counts(*zip(*ROWS, strict=True))


def table(header, *lines):
    Path("counts.csv").write_text("\n".join([header, *lines]) + "\n")
    return "counts.csv"


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("extra", [[], ["seconds"]])
def test_a_header_that_numpy_wrote(delimiter, extra):
    header = delimiter.join(["depth", "shots", "hits", *extra])
    np.savetxt(
        "counts.txt", [row + [3] * len(extra) for row in ROWS], "%.18e", delimiter, header=header
    )
    assert gq.read_counts("counts.txt") == COUNTS


def test_job_ids_that_start_with_a_hash_are_no_comments():
    lines = (f"#{i},{d},{s},{h}" for i, (d, s, h) in enumerate(ROWS))
    assert gq.read_counts(table("job,depth,shots,hits", *lines, "# the end")) == COUNTS


@pytest.mark.parametrize("last", ["ok", 'a 5" wafer'])
def test_a_quote_that_takes_in_later_rows_is_refused(last):
    path = table("depth,shots,hits,note", "0,9,1,ok", '1,9,8,"rerun', f"2,9,4,{last}", "4,9,6,ok")
    with pytest.raises(gq.InputError, match="row 3: a quote is not closed"):
        gq.read_counts(path)


def test_what_was_read_and_skipped_is_said(capsys):
    lines = [",".join(map(str, row)) for row in ROWS]
    path = table("depth,shots,hits", *lines, "# too noisy:", "#7,400,140")
    with pytest.warns(UserWarning, match="row 7 has counts, but is skipped"):
        gq.read_counts(path)
    assert execute(["fit", path, "--eta", "0"]) == 0
    said = capsys.readouterr().err
    assert "read 4 rows, and skipped 1 comment (row 6); 1 commented-out row (row 7)." in said


def test_a_column_that_looks_like_devices_gets_a_note():
    lines = (f"{name},{d},{s},{h}" for name in ("aria", "ankaa") for d, s, h in ROWS)
    with pytest.warns(UserWarning, match="'system' may name devices"):
        gq.read_counts(table("system,depth,shots,hits", *lines))


def test_a_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes on the run"])
    sheet = book.create_sheet("Monday")
    for row in (["Counts"], [], ["Depth", "Shots", "Hits"], *ROWS, ["Total", 1600, 976]):
        sheet.append(row)
    book.save("counts.xlsx")
    assert gq.read_counts("counts.xlsx") == COUNTS
    assert execute(["fit", "counts.xlsx", "--eta", "0"]) == 0
    book.copy_worksheet(sheet)
    book.save("counts.xlsx")
    with pytest.raises(gq.InputError, match="on the sheets"):
        gq.read_counts("counts.xlsx")


def test_outcomes_as_tuples():
    counts = gq.Counts.from_results({0: {(0, 1): 3, (1, 1): 4}}, good="0", objective=[0])
    assert (counts.shots[0], counts.hits[0]) == (7, 3)


def test_a_result_of_a_later_version_is_refused():
    Path("result.json").write_text(json.dumps({"format_version": 99, "counts": COUNTS.rows()}))
    with pytest.raises(gq.InputError, match="newer geoqae"):
        gq.read_counts("result.json")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="it needs a named pipe")
def test_a_named_pipe_is_read_once():
    os.mkfifo("pipe")
    text = "depth,shots,hits\n" + "".join(f"{d},{s},{h}\n" for d, s, h in ROWS)
    threading.Thread(target=Path("pipe").write_text, args=(text,), daemon=True).start()
    assert call_within(60, lambda: execute(["fit", "pipe", "--eta", "0"])) == 0
