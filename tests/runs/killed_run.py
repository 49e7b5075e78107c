"""Starts paid runs for the kill test. Each is forked, so that the imports are paid for once."""

import itertools
import json
import os
import signal
import sys

import geoqae as gq
from geoqae.runs.dispatch import job_driver
from geoqae.runs.storage.journal import Journal


def die_at(point):
    points, append = itertools.count(1), Journal.append

    def maybe_die():
        if next(points) == point:
            os.kill(os.getpid(), signal.SIGKILL)

    def fatal_append(self, records):
        maybe_die()
        append(self, records)
        maybe_die()

    Journal.append = fatal_append


def main(spec, circuit):
    job_driver.BACKOFF_SECONDS = 0.005
    problem, backend = gq.Problem(circuit), gq.backend(spec)
    schedule = gq.Schedule([0, 1, 2, 4], [100] * 4)
    gq.plan(problem, backend, schedule=schedule)
    print("ready", flush=True)
    while line := sys.stdin.readline():
        folder, point = json.loads(line)
        gate, opener = os.pipe()
        if (pid := os.fork()) == 0:
            os.read(gate, 1)
            die_at(point)
            gq.estimate(problem, backend, schedule=schedule, max_cost=100, out=folder)
            os._exit(0)
        print(pid, flush=True)
        sys.stdin.readline()
        os.write(opener, b"x")
        print("killed" if os.WIFSIGNALED(os.waitpid(pid, 0)[1]) else "finished", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
