"""What users stored with a release opens, whole. Release 0.1.0 wrote `tests/stored/version1`."""

import json
import shutil
from pathlib import Path

import pytest
from scipy import stats

import geoqae as gq
from support import ROOT, example, holds, near

VERSION_1 = ROOT / "tests" / "stored" / "version1"


def copied(kind):
    return shutil.copytree(VERSION_1 / kind, "run")


def stored_json(name):
    return json.loads((VERSION_1 / name).read_text())


@pytest.mark.parametrize("kind", ["plain", "integral", "comparison"])
def test_a_finished_run_gives_its_stored_result_under_the_model_of_its_time(kind):
    then = stored_json(f"{kind}/result.json")
    now = gq.merge(copied(kind), noise="depolarizing", level=0.05).to_dict()
    assert gq.resume("run").counts.rows() == then["counts"]
    assert now["counts"] == then["counts"]
    for key in then.keys() & {"theta", "theta_interval", "value", "interval", "queries"}:
        assert now[key] == pytest.approx(then[key], rel=1e-3 if kind == "comparison" else 1e-5), key
    for key in ("seed", "cost", "kinds", "backends", "versions"):
        assert now["run"][key] == then["run"][key]
    for name, device in then["devices"].items():
        assert now["devices"][name]["eta"] == pytest.approx(device["eta"], rel=1e-2)


@pytest.mark.parametrize("kind", ["plain", "integral", "comparison"])
@pytest.mark.parametrize("name", ["counts.csv", "result.json"])
def test_the_derived_files_are_read_as_counts(kind, name):
    counts = gq.read_counts(VERSION_1 / kind / name)
    assert counts.rows() == stored_json(f"{kind}/result.json")["counts"]


@pytest.mark.parametrize(
    ("kind", "ask"),
    [
        (
            "plain",
            lambda: gq.estimate(example(), ["model", "model,eta=0.01"], epsilon=3e-3, out="run"),
        ),
        (
            "integral",
            lambda: gq.integrate(lambda x: x * x, stats.norm(), tolerance=0.02, out="run"),
        ),
        (
            "comparison",
            lambda: gq.compare(example(), ["braket:ionq-style", "model,eta=0.02"], out="run"),
        ),
    ],
)
def test_asking_for_the_same_run_again_takes_no_new_shot(kind, ask):
    copied(kind)
    assert ask().counts.rows() == stored_json(f"{kind}/result.json")["counts"]


def test_a_cut_run_ends_with_the_counts_of_the_unbroken_one():
    folder = copied("cut")
    assert (len(gq.status(folder).counts), gq.status(folder).complete) == (3, False)
    assert gq.resume(folder).counts.rows() == stored_json("cut.expected.json")


def test_a_torn_journal_keeps_its_whole_records():
    before = gq.status(copied("torn"))
    assert (len(before.counts), before.complete) == (3, False)
    result = gq.resume("run")
    assert not result.partial
    assert holds(result.interval, 11.5)
    assert all(row in result.counts.rows() for row in before.counts.rows())


def test_a_paid_job_in_flight_is_collected_and_not_bought_again(braket_service):
    tasks = stored_json("paid.service.json")
    braket_service.tasks.update({arn: {**task, "fault": None} for arn, task in tasks.items()})
    (jobs,) = gq.status(copied("paid")).jobs.values()
    assert (jobs["done"], jobs["in_flight"], jobs["waiting"]) == (2, 1, 1)
    result = gq.resume("run")
    assert len(braket_service.tasks) == 4
    assert result.counts.shots.sum() == braket_service.shots_delivered == 400
    assert result.run.cost == pytest.approx(33.2)
    assert near(result, 0.31)
    assert Path("run/report.html").exists()


def test_emulators_in_an_old_folder_get_the_fit_for_gate_noise():
    result = gq.resume(copied("comparison"))
    assert [device.noise for device in result.devices.values()] == ["gates", "depolarizing"]
    assert holds(result.probability_interval, result.exact)
