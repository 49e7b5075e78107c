"""Devices on Amazon Braket."""

import os
import re
import threading
from typing import Any

import boto3
from botocore.config import Config
from botocore.exceptions import ClientError, NoCredentialsError
from braket.aws import AwsDevice, AwsQuantumTask, AwsSession
from braket.program_sets import ProgramSet
from braket.task_result import ProgramSetExecutableFailure

from geoqae import (
    Backend,
    BackendError,
    Capabilities,
    Counts,
    InputError,
    Job,
    NotAcceptedError,
    Problem,
)
from geoqae.adapter import NativeCompiler, Status, brief
from geoqae_braket import writing
from geoqae_braket.results import readings_of
from geoqae_braket.targets import read_limits, read_target

_PAGES_SEARCHED = 20
_BUSY = ("ThrottlingException", "ServiceQuotaExceededException")


def connect(arn: str) -> Any:
    """The device, with credentials found by boto3's own means."""
    parts = arn.split(":")
    if len(parts) < 6 or not parts[3] or "/qpu/" not in arn:
        raise InputError(
            f"{arn!r} is not the ARN of a processor, such as "
            "arn:aws:braket:us-east-1::device/qpu/ionq/Forte-1: "
            "to simulate, use braket:braket_sv."
        )
    try:
        # Retries are the dispatcher's, which counts them and knows which are safe.
        config = Config(retries={"total_max_attempts": 1}, max_pool_connections=64)
        return AwsDevice(arn, AwsSession(boto3.Session(region_name=parts[3]), config=config))
    except Exception as error:
        raise BackendError(
            f"Cannot reach {arn} ({brief(error)}): check the ARN and your AWS credentials."
        ) from None


class AwsBackend(Backend):
    """A processor on Braket. A job is one task, and the job's id is its idempotency token."""

    def __init__(self, device: Any, bucket: str | None = None, **compiling: Any) -> None:
        self._device = device
        self._session = device.aws_session
        self._bucket = bucket
        try:
            target = read_target(device.properties)
            self._limits = read_limits(device.properties)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{device.arn} has no native gates and calibration to compile for ({brief(error)})."
            ) from None
        self._compiler = NativeCompiler(target, **compiling)
        self._lock = (
            threading.Lock()
        )  # boto3's sessions are not thread-safe, though its clients are
        self.name = f"braket:{device.arn}"

    def capabilities(self, problem: Problem) -> Capabilities:
        if self._device.status == "RETIRED":
            raise InputError("The device is retired: choose another.")
        return self._compiler.capabilities(
            problem, kind="hardware", remote=True, paid=True, **self._limits
        )

    def export(self, job: Job) -> list[tuple[str, str]]:
        return [
            ("qasm", writing.openqasm(writing.verbatim(each)))
            for each in self._compiler.circuits(job)
        ]

    def submit(self, job: Job) -> str:
        try:
            circuits = [writing.verbatim(each) for each in self._compiler.circuits(job)]
            program = (
                circuits[0].to_ir("OPENQASM")
                if len(circuits) == 1
                else ProgramSet(circuits, job.shots).to_ir()
            )
            bucket, prefix = self._destination()
        except Exception as error:
            raise NotAcceptedError(f"the task could not be prepared ({brief(error)})") from None
        try:
            # `device.run` would drop the token.
            arn = self._session.create_quantum_task(
                clientToken=job.id,
                deviceArn=self._device.arn,
                action=program.json(),
                shots=job.shots * len(circuits),
                outputS3Bucket=bucket,
                outputS3KeyPrefix=f"{prefix}/{job.id}",
            )
        except NoCredentialsError as error:
            raise NotAcceptedError(brief(error)) from None
        except ClientError as error:
            reply = error.response["ResponseMetadata"]
            code = error.response["Error"]["Code"]
            # If boto3 retried, an earlier try may have been accepted.
            if reply["HTTPStatusCode"] in (400, 402, 403, 404, 410, 424, 429) and not reply.get(
                "RetryAttempts"
            ):
                raise NotAcceptedError(brief(error), retry=code in _BUSY) from None
            raise
        return str(arn)

    def _destination(self) -> tuple[str, str]:
        uri = (
            f"s3://{self._bucket}/geoqae"
            if self._bucket
            else os.environ.get("AMZN_BRAKET_TASK_RESULTS_S3_URI")
        )
        with self._lock:
            bucket, prefix = (
                AwsSession.parse_s3_uri(uri) if uri else (self._session.default_bucket(), "geoqae")
            )
        return bucket, prefix.rstrip("/")

    def status(self, handle: str) -> Status:
        state = self._session.get_quantum_task(handle)["status"]
        if state in ("FAILED", "CANCELLED"):
            return "failed"
        return "done" if state == "COMPLETED" else "pending"

    def counts(self, handle: str, job: Job) -> Counts:
        task = AwsQuantumTask(handle, self._session, poll_timeout_seconds=60, quiet=True)
        record = task.metadata()
        # A program set that failed or was cancelled may still hold circuits that ran.
        if record["status"] != "COMPLETED" and not record.get("numSuccessfulShots"):
            raise BackendError(
                f"Task {handle} is {record['status']}: "
                f"{record.get('failureReason', 'no reason given')}"
            )
        with self._lock:
            result = task._download_result()  # `result()` returns None for every kind of trouble
        if len(job.depths) == 1:
            parts = [
                (
                    result,
                    result.additional_metadata.action.source,
                    record.get("numSuccessfulShots") or record["shots"],
                )
            ]
        else:
            parts = [
                (entry.entries[0], entry.program.source, job.shots) for entry in result.entries
            ]
        rows = []
        for depth, seed, (part, source, shots) in zip(job.depths, job.seeds, parts, strict=True):
            if hasattr(part, "measured_qubits") and not isinstance(
                part, ProgramSetExecutableFailure
            ):
                readings = readings_of(part, _measured(source), shots)
                rows.append((depth, *self._compiler.tally(job.problem, seed, readings)))
        depths, taken, hits = zip(*rows, strict=True) if rows else ((), (), ())
        return Counts(depths, taken, hits, self.name)

    def cancel(self, handle: str) -> None:
        self._session.cancel_quantum_task(handle)

    def find(self, job: Job) -> str | None:
        """Tokens may expire, so the task is first looked for by the folder of its results."""
        request = {
            "filters": [{"name": "deviceArn", "operator": "EQUAL", "values": [self._device.arn]}],
            "maxResults": 100,
        }
        for _ in range(_PAGES_SEARCHED):
            page = self._session.braket_client.search_quantum_tasks(**request)
            for task in page["quantumTasks"]:
                if job.id in task["outputS3Directory"].split("/"):
                    return str(task["quantumTaskArn"])
            if not page.get("nextToken"):
                return None  # a task too new to be listed is still covered by its token
            request["nextToken"] = page["nextToken"]
        raise BackendError(
            f"it is not among the first {100 * _PAGES_SEARCHED} tasks that Braket lists"
        )


def _measured(source: str) -> list[int]:
    """Taken from the program that really ran: a new calibration may change our choice of qubits."""
    return [int(qubit) for qubit in re.findall(r"= measure \$(\d+);", source)]
