"""Any object with four methods is a backend, and geoqae leaves it as it was."""

import copy
import json
import pickle

import numpy as np
import pytest

import geoqae as gq
from support import amplified, coin, near

LADDER = gq.Schedule([0, 1, 2, 4], [200] * 4)


class Duck:
    __slots__ = ()  # so that nothing can be written onto it

    def capabilities(self, problem):
        return gq.Capabilities(eta=0)

    def submit(self, job):
        return json.dumps(job.seeds)

    def status(self, handle):
        return "done"

    def counts(self, handle, job):
        model = gq.backend("model")
        hits = [
            model.sample(job.problem, depth, job.shots, seed)[1]
            for depth, seed in zip(job.depths, json.loads(handle), strict=True)
        ]
        return gq.Counts(job.depths, [job.shots] * len(hits), hits)


class Tally:
    def __init__(self):
        self.calls = 0


class Subclass(gq.DirectBackend, Tally):
    def __init__(self):
        super().__init__()

    def sample(self, problem, depth, shots, seed):
        self.calls += 1
        return shots, np.random.default_rng(seed).binomial(shots, amplified(0.3, depth))


def test_an_object_with_four_methods_runs_with_and_without_options():
    assert isinstance(Duck(), gq.Backend)
    assert not isinstance(Duck(), gq.DirectBackend)
    assert not isinstance("model", gq.Backend)
    gq.check_backend(Duck())
    backends = [Duck(), gq.backend(Duck(), name="slow", max_depth=1)]
    result = gq.estimate(coin(0.3), backends, schedule=LADDER, seed=1, out="run")
    assert list(result.devices) == ["Duck", "slow"]
    assert result.counts.select("slow").depths.max() <= 1
    assert near(result, 0.3)


def test_a_factory_may_return_such_an_object():
    gq.register_backend("duck", lambda device: Duck())
    assert near(gq.estimate(coin(0.3), "duck:one,retries=0", schedule=LADDER, seed=1), 0.3)


def test_the_optional_methods_have_defaults():
    named, job = gq.backend(Duck(), name="x"), gq.Job("id", coin(0.3), (1,), 10, 1)
    assert "OPENQASM" in named.export(job)[0][1]
    assert named.cancel("handle") is None
    with pytest.raises(gq.BackendError, match="cannot look up"):
        named.find(job)


def test_a_subclass_is_left_unchanged_and_is_what_runs():
    mine = Subclass()
    named = gq.backend(mine, name="other", retries=0)
    gq.estimate(coin(0.3), named, schedule=LADDER)
    assert vars(mine) == {"calls": 4}
    assert gq.backend(mine) is mine
    for each in (named, copy.copy(named), pickle.loads(pickle.dumps(named))):
        assert isinstance(each, Subclass)
        assert (each.name, each.calls) == ("other", 4)


def test_what_is_nearly_a_backend_is_told_what_it_lacks():
    class Half:
        capabilities, submit = Duck.capabilities, Duck.submit

    class Vague(Duck):
        def capabilities(self, problem):
            return {"eta": 0}

    for source, words in [
        (Half(), "also needs status and counts"),
        (Duck, "is a class"),
        (Vague(), "returned a dict"),
    ]:
        with pytest.raises(gq.InputError, match=words):
            gq.estimate(coin(0.3), source)
