"""The runs of one search. Step k is an ordinary run, in the folder `step-k`."""

import json
import secrets
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from geoqae._text import brief
from geoqae.backends.configured import ConfiguredBackend
from geoqae.errors import InputError, RunError
from geoqae.montecarlo.encoded_integral import EncodedIntegral
from geoqae.montecarlo.integral import Integral
from geoqae.planning.goal import MAX_CONFIDENCE, Goal
from geoqae.planning.jobs import DOLLAR_ROUNDING
from geoqae.runs.consent import charged, checked_limit
from geoqae.runs.fit_arguments import Refit
from geoqae.runs.launch import RunOptions, default_folder, launch, same_request
from geoqae.runs.results import estimate_of, saved
from geoqae.runs.storage import manifest
from geoqae.runs.storage.journal import write_whole
from geoqae.runs.tasks import run_subject, stand_in, task_for

FORMAT_VERSION = 1


class CutShort(Exception):
    """The search cannot take its next step. The message says why, and how to go on."""


class Steps:
    """Runs integrals one after another. Those that the folder holds are not bought again."""

    def __init__(
        self,
        request: dict[str, Any],
        backends: Mapping[str, ConfiguredBackend],
        goal: Goal,
        options: RunOptions,
    ) -> None:
        self._backends = backends
        self._goal = goal
        self._options = options
        self.spent = 0.0
        self._count = 0
        devices = {name: each.capabilities(stand_in()) for name, each in backends.items()}
        paid = {name: device for name, device in devices.items() if device.paid}
        if paid and options.max_cost is None:
            raise InputError(
                "The price of a search cannot be known beforehand, so nothing was sent: set a "
                "limit with max_cost."
            )
        self._limit = None if options.max_cost is None else checked_limit(options.max_cost, paid)
        self.folder = None if options.out is None else Path(options.out)
        if self.folder is None and any(device.at_stake for device in devices.values()):
            self.folder = default_folder(secrets.token_hex(3))
        self.seed = _claimed(self.folder, request, options.seed)

    def run(self, encoded: EncodedIntegral, confidence: float) -> Integral:
        self._count += 1
        folder = self.folder and self.folder / f"step-{self._count}"
        left = None if self._limit is None else max(self._limit - self.spent, 0.0)
        seed = self.seed * 1000 + self._count  # searches with neighbouring seeds share no shots
        options = replace(self._options, out=folder, max_cost=left, seed=seed)
        goal = replace(self._goal, confidence=min(confidence, MAX_CONFIDENCE))
        if encoded._scaling.span == 0:
            unstored = replace(options, out=None)
            return cast(Integral, run_subject(encoded, self._backends, goal, unstored))
        task = task_for(encoded, self._backends, goal, options)
        again = f"call quantile again with out={str(self.folder)!r}" if folder else "call it again"
        if not (folder and (folder / manifest.FILE_NAME).exists()):
            try:
                price = charged(task.plan())
            except InputError as error:
                if self._count == 1:
                    raise
                raise CutShort(
                    f"The search stopped, as its next step cannot be planned: {error}"
                ) from None
            if left is not None and price > left + DOLLAR_ROUNDING:
                raise CutShort(
                    f"The search stopped, as its next step costs ${price:,.2f} and ${left:,.2f} is "
                    f"left. To go on, {again} and a higher max_cost."
                )
        with launch([task], self._backends, options) as (ledger,):
            self.spent += ledger.spent
            result = saved(estimate_of([ledger]), ledger)
            if ledger.open_jobs:  # a later step would rest on counts that are still to change
                raise CutShort(f"The search stopped, as jobs are still open. To go on, {again}.")
            if confidence > MAX_CONFIDENCE:
                result = estimate_of([ledger], Refit(confidence=confidence))
        return cast(Integral, result)


def _claimed(folder: Path | None, request: dict[str, Any], seed: int | None) -> int:
    """Writes the request into a free folder, or checks the stored one. Returns the seed."""
    chosen = secrets.randbelow(2**32) if seed is None else seed
    if folder is None:
        return chosen
    path = folder / manifest.SEARCH_FILE_NAME
    others = folder.exists() and (not folder.is_dir() or set(folder.iterdir()) - {path})
    if not (others and path.exists()):  # a search that never took a step leaves its folder free
        if others:
            raise InputError(f"{folder} is not empty, and holds no search: choose a new folder.")
        stored: dict[str, Any] = {
            "format": "geoqae-quantile",
            "format_version": FORMAT_VERSION,
            "seed": chosen,
        }
        try:
            folder.mkdir(parents=True, exist_ok=True)
            write_whole(path, json.dumps({**stored, "request": request}))
        except OSError as error:
            raise RunError(
                f"Cannot write in {folder} ({brief(error)}), so nothing was sent."
            ) from None
        return chosen
    try:
        stored = json.loads(path.read_text(encoding="utf-8-sig"))
        is_newer = stored["format_version"] > FORMAT_VERSION
        is_same = (
            not is_newer
            and same_request(stored["request"], request)
            and seed in (None, stored["seed"])
        )
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged ({brief(error)}): restore it from a copy.") from None
    if is_newer:
        raise InputError(f"{path} is from a newer geoqae: upgrade geoqae.")
    if not is_same:
        raise InputError(
            f"{folder} holds a search with another distribution, level, tolerance, confidence or "
            "seed: choose a new folder."
        )
    return int(stored["seed"])
