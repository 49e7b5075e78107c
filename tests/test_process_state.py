"""geoqae changes no state of the process, from however many threads it is called."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import geoqae as gq


def test_threads_leave_standard_error_and_the_warning_filters_alone(capfd):
    Path("good.qasm").write_text(
        'OPENQASM 3; include "stdgates.inc"; qubit q;' + "ry(0.01) q;" * 50
    )
    Path("bad.qasm").write_text("OPENQASM 3; qubit q; ` h q;")

    def work(index):
        problem = gq.Problem("good.qasm")
        gq.estimate(problem, "model,name=量子", seed=index, out=f"run{index}")
        try:
            gq.Problem("bad.qasm")
        except gq.InputError as error:
            return str(error)

    work(9)  # the libraries that it imports set filters of their own
    before = sys.stderr, list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert all("line 1: unexpected" in said for said in pool.map(work, range(4)))
    assert (sys.stderr, warnings.filters) == before
    assert not capfd.readouterr().err
