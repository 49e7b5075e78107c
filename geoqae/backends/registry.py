"""From backend strings and users' objects to backends."""

import copy
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from geoqae._entry_points import Adapter, ask_adapters, providers
from geoqae._validation import unknown
from geoqae.backends.capabilities import Capabilities
from geoqae.backends.model import ModelBackend
from geoqae.backends.options import COMMON, LIMITS, POLICIES, parse_options
from geoqae.backends.protocol import Backend
from geoqae.circuits.problem import Problem
from geoqae.errors import InputError

_registered: dict[str, Callable[..., Backend]] = {}


def register_backend(framework: str, factory: Callable[..., Backend]) -> None:
    """Makes "framework:device,option=value" call `factory(device, option="value")`.

    A package does the same with an entry point in the group `geoqae.backends`.
    """
    if not framework.isidentifier() or framework == "model" or framework in providers():
        raise InputError(f"Cannot register {framework!r}: choose a plain name that is not taken.")
    _registered[framework] = factory


def backend(source: Any, **options: Any) -> Backend:
    """Makes a backend. `estimate` does this for each of its `backends`.

    Args:
        source: A backend string, a `Backend`, or a device or sampler of one of the frameworks.
        **options: Options, as in a backend string. docs/backends.md lists them.

    Raises:
        InputError: If the backend or an option is unknown, or the framework is not installed.

    >>> backend("model,eta=0.01", name="noisy")
    <ModelBackend 'noisy'>
    """
    if isinstance(source, Backend) and not options:
        return source
    head, written = _split(source) if isinstance(source, str) else (None, {})
    options = {**written, **options}
    common = parse_options({k: v for k, v in options.items() if k in COMMON}, COMMON)
    own = {name: value for name, value in options.items() if name not in COMMON}
    made = _wrap(source, own) if head is None else _make(head, own, common.get("eta", 0.0))
    settings = made._settings
    made._settings = replace(
        settings,
        spec=None if head is None else _join(_anchored(head), options),
        limits={**settings.limits, **{k: v for k, v in common.items() if k in LIMITS}},
        **{name: value for name, value in common.items() if name in POLICIES},
    )
    made.name = common.get("name") or (made.name if head is None else _join(head, options))
    return made


def _split(spec: str) -> tuple[str, dict[str, str]]:
    head, *parts = (part.strip() for part in spec.split(","))
    options: dict[str, str] = {}
    for part in parts:
        name, equals, value = (piece.strip() for piece in part.partition("="))
        if not equals or name in options:
            raise InputError(
                f"Cannot read {part!r} in {spec!r}: write each option once, as name=value."
            )
        options[name] = value
    return head, options


def _join(head: str, options: Mapping[str, Any]) -> str:
    return ",".join([head, *(f"{key}={value}" for key, value in options.items() if key != "name")])


def _anchored(head: str) -> str:
    """A device file by its full path, so that a run resumes from any folder."""
    framework, _, device = head.partition(":")
    return f"{framework}:{Path(device).resolve()}" if device.lower().endswith(".json") else head


def _make(head: str, options: Mapping[str, Any], eta: float) -> Backend:
    if head == "model":
        parse_options(options, {})
        return ModelBackend(eta)
    framework, _, device = head.partition(":")
    if framework not in _registered and framework not in providers():
        raise unknown("backend", head, ["model", *sorted({*providers(), *_registered})])
    factory = _registered.get(framework) or providers()[framework].load()
    try:
        inspect.signature(factory).bind(device, **options)
    except TypeError as error:
        raise InputError(f"Unknown or missing option for {framework}: {error}.") from None
    made = factory(device, **options)
    if not isinstance(made, Backend):
        raise InputError(f"The factory of {framework} returned {made!r}: it must return a Backend.")
    return made


def _wrap(source: Any, options: Mapping[str, Any]) -> Backend:
    if isinstance(source, Backend):
        parse_options(options, {})
        return copy.copy(source)
    factory = ask_adapters("backends", "wrap_device", source)
    if factory is None:
        raise InputError(
            f"Cannot run on a {type(source).__name__}: give a backend string, a Backend, a Cirq "
            "sampler, a PennyLane or Braket device, or a Qiskit SamplerV2."
        )
    made: Backend = factory(options)
    made.name = made.name or type(source).__name__
    return made


def named_backends(sources: Any) -> dict[str, Backend]:
    """Backends by name. Equal names are numbered."""
    if isinstance(sources, str) or not isinstance(sources, Iterable):
        sources = [sources]
    backends: dict[str, Backend] = {}
    for made in map(backend, sources):
        name = stem = made.name or type(made).__name__
        number = 1
        while name in backends:
            number += 1
            name = f"{stem}#{number}"
        backends[name] = made
    if not backends:
        raise InputError("backends is empty: name at least one, such as 'model'.")
    return backends


def capabilities_of(name: str, source: Backend, problem: Problem) -> Capabilities:
    """What a backend can take for a problem, with the user's options applied."""
    try:
        own = source.capabilities(problem)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if own.max_qubits is not None and problem.width > own.max_qubits:
        reason = " in this machine's memory" if own.kind in ("model", "simulator") else ""
        raise InputError(
            f"The problem has {problem.width} qubits, over the limit of {own.max_qubits} for "
            f"{name}{reason}: use fewer qubits, or a larger device."
        )
    limits = dict(source._settings.limits)
    for limit, tighter in (("min_shots", max), ("max_shots", min), ("max_depth", min)):
        limits[limit] = tighter(getattr(own, limit), limits.get(limit, getattr(own, limit)))
    if own.gates is None and (own.max_gates or own.max_built_gates):
        limits["gates"] = problem.circuit.size, problem.iterate.size
    found = replace(own, **limits)
    if own.paid and not own.priced and "price_per_job" in limits and "price_per_shot" not in limits:
        raise InputError(f"{name} publishes no price: give price_per_shot too (0 if it has none).")
    if limits.keys() & {"price_per_shot", "price_per_job"} and own.kind != "emulator":
        found = replace(found, paid=found.priced, remote=own.at_stake)
        found = replace(found, note="") if "price_per_shot" in limits else found
    elif found.priced and own.kind != "emulator":
        found = replace(found, paid=True)
    if found.min_shots > found.max_shots:
        raise InputError(f"{name} takes at most {found.max_shots:,} shots: lower min_shots.")
    if found.deepest < 0 and found.gates:
        most = min(filter(None, (found.max_gates, found.max_built_gates)))
        raise InputError(
            f"The circuit alone has {found.gates[0]:,} gates on {name}, over its limit of "
            f"{most:,}: shorten it, or use another backend."
        )
    return found


def available() -> list[dict[str, Any]]:
    """The backend strings that this installation knows. No framework is imported."""
    model = "a model: simulates U once, and draws counts from the formula"
    rows = [{"backend": "model", "installed": True, "install": None, "description": model}]
    for framework, point in sorted(providers().items()):
        provider = point.load()
        ours = isinstance(provider, Adapter)
        devices = provider.devices if ours else {"...": f"from {point.module}"}
        installed = not ours or provider.installed
        install = None if installed else f"pip install 'geoqae[{framework}]'"
        rows += [
            {
                "backend": f"{framework}:{device}",
                "installed": installed,
                "install": install,
                "description": text,
            }
            for device, text in devices.items()
        ]
    return rows
