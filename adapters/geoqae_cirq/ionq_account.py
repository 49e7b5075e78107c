"""What IonQ's API v0.4 says of a device: its state, its calibration and its price."""

import itertools
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

import ionq_core

from geoqae.adapter import Target, brief

# Forte's on Braket in May 2026. They only guide the plan: the fit finds the real noise.
_TYPICAL_FIDELITIES = {"1q": 0.9999, "2q": 0.9925, "spam": 0.9955}
_TYPICAL_WIDTH = 36


class Account:
    """Requests through IonQ's own client, with the address and key of a `cirq_ionq.Service`."""

    def __init__(self, service: Any) -> None:
        address = urlsplit(service.remote_host)
        # Left to itself, the client repeats a POST whose reply was lost, and buys the job again.
        self._http = ionq_core.IonQClient(
            api_key=service.api_key,
            base_url=f"{address.scheme}://{address.netloc}/v0.4",
            max_retries=0,
        ).get_httpx_client()

    # Replies stay plain JSON: the client's models refuse a whole reply for one value that is new
    # to them, and paid shots must stay readable.
    def get(self, path: str, **query: Any) -> Any:
        return self._http.get(path, params=query).json()

    def send(self, method: str, path: str, body: Any = None) -> Any:
        return self._http.request(method, path, json=body).json()


@dataclass(frozen=True)
class RateCard:
    """Dollars for each gate of each shot, and the least for a job."""

    one_qubit_gate: float
    two_qubit_gate: float
    minimum: float


@dataclass
class Listing:
    """A device as IonQ lists it.

    Attributes:
        refusal: Why it can take no jobs, if that is so.
        warnings: Its state, and what could not be read, in sentences.
    """

    target: Target
    rates: RateCard | None = None
    refusal: str = ""
    warnings: list[str] = field(default_factory=list)


def read_listing(account: Account, name: str) -> Listing:
    if name == "simulator":
        return Listing(_target(name, {}, {}))
    try:
        device = account.get(f"/backends/{name}")
    except ionq_core.NotFoundError:
        refusal = "IonQ lists no such device: choose another, such as qpu.forte-1."
        return Listing(_target(name, {}, {}), refusal=refusal)
    except ionq_core.AuthenticationError:
        return Listing(_target(name, {}, {}), refusal="IonQ refuses the key: check IONQ_API_KEY.")
    except ionq_core.IonQError as error:
        warning = f"IonQ cannot be asked ({brief(error)}), so typical figures are assumed."
        return Listing(_target(name, {}, {}), warnings=[warning])
    calibration = _calibration(account, name)
    listing = Listing(_target(name, device, calibration), _rate_card(account, name))
    if device["status"] == "retired":
        listing.refusal = "The device is retired: choose another."
    elif device["status"] != "available":
        listing.warnings.append(f"It is {device['status']}, so jobs will wait.")
    elif device.get("degraded"):
        listing.warnings.append("IonQ reports it as degraded.")
    if missing := [key for key in _TYPICAL_FIDELITIES if _median(calibration, key) is None]:
        listing.warnings.append(
            f"Its calibration of {', '.join(missing)} cannot be read: typical figures are assumed."
        )
    return listing


def _calibration(account: Account, name: str) -> dict[str, Any]:
    try:
        return dict(
            account.get(f"/backends/{name}/characterizations", limit=1)["characterizations"][0]
        )
    except (ionq_core.IonQError, LookupError, TypeError, ValueError):
        return {}


def _median(calibration: dict[str, Any], key: str) -> float | None:
    median = ((calibration.get("fidelity") or {}).get(key) or {}).get("median")
    return float(median) if median and 0 < median <= 1 else None


def _target(name: str, device: dict[str, Any], calibration: dict[str, Any]) -> Target:
    errors = {
        key: 1 - (_median(calibration, key) or typical)
        for key, typical in _TYPICAL_FIDELITIES.items()
    }
    natives = device.get("supported_native_gates") or ["ms" if "aria" in name else "zz"]
    qubits = range(device.get("qubits") or _TYPICAL_WIDTH)
    pairs = calibration.get("connectivity") or itertools.combinations(qubits, 2)
    return Target(
        "gpi",
        "zz" if "zz" in natives else "ms",
        dict.fromkeys(qubits, errors["1q"]),
        dict.fromkeys(qubits, errors["spam"]),
        {(a, b): errors["2q"] for a, b in pairs if a in qubits and b in qubits},
    )


def _rate_card(account: Account, name: str) -> RateCard | None:
    """None unless the account is billed in dollars, and by gates alone."""
    try:
        estimate = account.get("/jobs/estimate", backend=name)
        rates = estimate["rate_card"]["rates"]
        if estimate["estimated_unit"].lower() != "usd" or {r["unit"] for r in rates} != {"gates"}:
            return None
        # Of several rates, the dearest keeps max_cost safe.
        return RateCard(
            max(float(rate["cost_1q_gate"]) for rate in rates),
            max(float(rate["cost_2q_gate"]) for rate in rates),
            max(float(rate.get("job_cost_minimum") or 0) for rate in rates),
        )
    except (ionq_core.IonQError, LookupError, TypeError, ValueError):
        return None
