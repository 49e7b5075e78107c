"""A first run on IonQ's own service, against a loopback server that keeps to its models."""

import pytest

import geoqae as gq
from services.ionq import RATES
from support import example, near

FORTE = "cirq:ionq/qpu.forte-1"
LADDER = gq.Schedule([0, 1, 2, 4], [100] * 4)


def test_a_first_run_is_planned_by_the_rate_card_and_records_the_real_bill(ionq_service):
    ionq_service.rates = RATES
    plan = gq.plan(example(), FORTE, epsilon=0.003)
    with pytest.raises(gq.InputError, match="over max_cost"):
        gq.estimate(example(), FORTE, epsilon=0.003, max_cost=plan.dollars - 1)
    assert not ionq_service.tasks and ionq_service.requests < 10
    result = gq.estimate(example(), FORTE, epsilon=0.003, max_cost=plan.dollars, seed=1)
    bill = sum(task["bill"] for task in ionq_service.tasks.values())
    assert near(result, 0.31) and not result.partial
    assert result.run.cost == pytest.approx(bill)
    assert 0.95 * plan.dollars < bill <= plan.dollars


def test_circuits_share_a_job_and_only_a_failed_one_is_bought_again(ionq_service):
    ionq_service.rates = RATES
    ionq_service.faults.append("one circuit")
    result = gq.estimate(example(), FORTE, schedule=LADDER, max_cost=130, seed=1)
    assert [task["taken"] for task in ionq_service.tasks.values()] == [300, 100]
    assert near(result, 0.31) and result.counts.shots.sum() == 400


def test_a_price_that_cannot_be_read_is_unknown(ionq_service):
    assert gq.plan(example(), FORTE).devices[FORTE]["dollars"] is None
    with pytest.raises(gq.InputError, match="publishes no price"):
        gq.estimate(example(), FORTE, max_cost=1000)
    assert not ionq_service.tasks


def test_the_plan_tells_the_devices_state_and_a_missing_calibration(ionq_service):
    calibrated = gq.plan(example(), FORTE, schedule=LADDER)
    ionq_service.state, ionq_service.calibrated = "unavailable", False
    assumed = gq.plan(example(), FORTE, schedule=LADDER)
    assert calibrated.devices[FORTE]["eta"] != assumed.devices[FORTE]["eta"]
    assert "It is unavailable" in assumed.notes[0] and "typical figures" in assumed.notes[0]
    ionq_service.state = "retired"
    for spec, words in ((FORTE, "retired"), ("cirq:ionq/qpu.none", "no such device")):
        with pytest.raises(gq.InputError, match=words):
            gq.plan(example(), spec)


def test_circuits_keep_to_the_devices_edges(ionq_service):
    ionq_service.pairs = [(2, 5), (3, 5)]
    result = gq.estimate(example(), f"{FORTE},price_per_shot=0", schedule=LADDER, seed=1)
    assert near(result, 0.31) and not result.partial
