"""The fast path of the vendors' emulators: their own noise, applied without their overhead."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence

from geoqae._validation import Floats, Matrix
from geoqae.backends.native_compiler import NativeCompiler
from geoqae.backends.protocol import ExactBackend
from geoqae.circuits.problem import Problem
from geoqae.circuits.simulation import apply_channels, marginal, superoperator, zero_state
from geoqae.compilation.native_gates import NativeCircuit, NativeGate

Channels = list[tuple[Matrix, Sequence[int]]]  # superoperators, and the device's qubits
KrausChannels = list[tuple[Sequence[Matrix], Sequence[int]]]


class EmulatorBackend(ExactBackend):
    """Runs native circuits under a vendor's noise model.

    The vendor is asked once for the channels that follow each kind of layer. They do not depend
    on the gates' angles. With `fuse` off, every circuit goes through the vendor's emulator.
    """

    MAX_QUBITS = 10  # a density matrix of 16 MB, which takes seconds an iterate

    def __init__(self, compiler: NativeCompiler, fuse: bool) -> None:
        self.compiler = compiler
        self._fuse = fuse
        self._noise: dict[object, Channels] = {}

    @abstractmethod
    def layers(self, circuit: NativeCircuit) -> list[list[NativeGate]]:
        """The gates, grouped as the vendor's noise model sees them."""

    @abstractmethod
    def noise_after(self, layer: list[NativeGate], qubits: list[int]) -> KrausChannels:
        """The Kraus matrices and qubits of each channel after a layer, in a circuit on `qubits`."""

    @abstractmethod
    def readout_noise(self, measured: list[int], qubits: list[int]) -> KrausChannels:
        """The channels just before the measurement."""

    @abstractmethod
    def emulate(self, circuit: NativeCircuit, shots: int, seed: int) -> Mapping[str, float]:
        """The readings from the vendor's own emulator."""

    def sample(self, problem: Problem, depth: int, shots: int, seed: int) -> tuple[int, int]:
        if self._fuse:
            return super().sample(problem, depth, shots, seed)
        readings = self.emulate(self.compiler.circuit(problem, depth, seed), shots, seed)
        return self.compiler.tally(problem, seed, readings)

    def hit_probability(self, problem: Problem, depth: int, seed: int | None = None) -> float:
        outcomes = self.outcomes(self.compiler.circuit(problem, depth, seed))
        good = [int(reading, 2) for reading in sorted(self.compiler.good_readings(problem, seed))]
        return min(max(float(outcomes[good].sum()), 0.0), 1.0)

    def outcomes(self, circuit: NativeCircuit) -> Floats:
        """The exact distribution of the circuit's readings."""
        qubits = sorted({qubit for gate in circuit.gates for qubit in gate.qubits})
        axis = {qubit: index for index, qubit in enumerate(qubits)}
        width = len(qubits)
        channels = (
            (matrix, [axis[qubit] for qubit in sites])
            for matrix, sites in self._channels(circuit, qubits)
        )
        density = apply_channels(zero_state(2 * width), width, channels)
        diagonal = density.reshape(2**width, -1).diagonal().real
        return marginal(diagonal, [axis[qubit] for qubit in circuit.measured])

    def _channels(
        self, circuit: NativeCircuit, qubits: list[int]
    ) -> Iterator[tuple[Matrix, Sequence[int]]]:
        for layer in self.layers(circuit):
            for gate in layer:
                matrix = gate.matrix
                both = matrix[:, None, :, None] * matrix.conj()[:, None]  # faster than np.kron
                yield both.reshape(matrix.size, -1), gate.qubits
            key = tuple(gate[:2] for gate in layer), *qubits
            if key not in self._noise:
                self._noise[key] = _merged(self.noise_after(layer, qubits))
            yield from self._noise[key]
        readout = "readout", tuple(circuit.measured), *qubits
        if readout not in self._noise:
            self._noise[readout] = _merged(self.readout_noise(circuit.measured, qubits))
        yield from self._noise[readout]


def _merged(channels: KrausChannels) -> Channels:
    """Superoperators, with neighbours that act on the same qubits multiplied out."""
    merged: Channels = []
    for kraus, qubits in channels:
        matrix = superoperator(kraus)
        if merged and list(merged[-1][1]) == list(qubits):
            matrix = matrix @ merged.pop()[0]
        merged.append((matrix, qubits))
    return merged
