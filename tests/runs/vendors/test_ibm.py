"""IBM's real sampler in its local mode, behind a stand-in for the service's queue."""

import pytest
import qiskit_ibm_runtime as runtime
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import geoqae as gq
from support import example, near

SPEC = "qiskit:ibm/ibm_fake"
LADDER = gq.Schedule([0, 1, 2, 4], [100] * 4)


class QueuedJob:
    def __init__(self, local, tags, state):
        self.tags, self.state = tags, state
        self.result, self.job_id = local.result, local.job_id

    def status(self):
        return self.state

    def cancel(self):
        self.state = "CANCELLED"

    def error_message(self):
        return None

    def usage(self):
        return 3


class Queue:
    def __init__(self):
        self.all, self.state, self.drops = {}, "DONE", 0
        self.device = FakeManilaV2()
        self.device.service = self

    def backend(self, name):
        return self.device

    def job(self, job_id):
        return self.all[job_id]

    def jobs(self, limit, job_tags=()):
        return [job for job in self.all.values() if set(job_tags) <= set(job.tags)][:limit]


@pytest.fixture
def queue(monkeypatch, quick_retries):
    queue, run_locally = Queue(), runtime.SamplerV2.run

    def run(sampler, circuits, shots):
        sampler.options.simulator.seed_simulator = len(queue.all) + 1
        local = run_locally(sampler, circuits, shots=shots)
        job = QueuedJob(local, sampler.options.environment.job_tags, queue.state)
        queue.all[job.job_id()] = job
        if queue.drops:
            queue.drops -= 1
            raise ConnectionError("the reply was lost")
        return job

    monkeypatch.setattr(runtime.SamplerV2, "run", run)
    monkeypatch.setattr(runtime, "QiskitRuntimeService", lambda: queue)
    return queue


@pytest.mark.parametrize("price", ["", ",price_per_second=0"])
def test_a_plan_takes_at_most_three_jobs(queue, price):
    assert gq.plan(example(), SPEC + price, epsilon=0.01).devices[SPEC + price]["jobs"] <= 3


def test_a_run_needs_consent_survives_a_lost_reply_and_is_billed_by_time(queue):
    with pytest.raises(gq.InputError, match="on paid devices"):
        gq.estimate(example(), SPEC, schedule=LADDER)
    queue.drops = 1
    result = gq.estimate(example(), SPEC, schedule=LADDER, max_cost=10, seed=1)
    assert (len(queue.all), result.counts.shots.sum()) == (1, 400)
    assert result.run.cost == pytest.approx(3 * 1.6)
    assert near(result, 0.31)


def test_a_users_sampler_is_reattached_by_id_and_can_be_cancelled(queue):
    sampler, queue.state = runtime.SamplerV2(queue.device), "QUEUED"
    for folder in ("kept", "cancelled"):
        gq.submit(example(), sampler, schedule=LADDER, max_cost=10, out=folder)
    gq.cancel("cancelled", sampler)
    first, second = queue.all.values()
    first.state = "DONE"
    assert gq.resume("kept", sampler).counts.shots.sum() == 400
    assert (len(queue.all), second.state) == (2, "CANCELLED")
    assert not sampler.options.environment.job_tags


def test_a_price_of_zero_for_a_shot_still_makes_it_free(queue):
    sampler = gq.backend(runtime.SamplerV2(queue.device), price_per_shot=0)
    assert gq.estimate(example(), sampler, schedule=LADDER).run.cost == 0
