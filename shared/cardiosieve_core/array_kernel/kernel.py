"""The kernel interface, put together from this package's parts."""

import math
from array import array

from ..kernels import COMPLETE, EXCLUDING, MAX_INDEPENDENT, Kernel
from ..model import FEATURES, PAPER, WHITENED
from .arrays import column, np, outer, write_floats
from .baseline import Baseline
from .components import artifact_weights, plain_components, refine, whitened_components
from .features import History, Traces, paper_levels, pattern_features, whitened_levels
from .filters import Filters
from .inference import ArrayNetwork
from .window import Window

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..model import Model
    from ..setup import Setup
    from .arrays import Array
    from .components import Component


class ArrayKernel(Kernel):
    name = "array"

    def __init__(self, setup: "Setup") -> None:
        hop, channels = setup.hop, len(setup.channels)
        self.removed = array("f", bytearray(4 * hop * channels))
        self.levels = array("f", bytearray(4 * FEATURES[WHITENED]))
        self.features = bytearray(FEATURES[WHITENED])
        self._setup = setup
        self._window = Window(hop, channels)
        self._baseline = Baseline(channels, setup.limb_patterns())
        self._history = History(channels)
        self._vectors = array("f", bytearray(8 * channels))
        self._fade = np.sin((np.arange(2 * hop) + 0.5) * (math.pi / (2 * hop))) ** 2
        self._pending: Array | None = None  # the last window's share of the hop that is now the older
        self._components: list[Component] = []
        self._filters: Filters | None = None

    @staticmethod
    def bytes_needed(setup: "Setup") -> int:
        channels = len(setup.channels)
        return 4 * channels * (15 * setup.hop + 16 * channels) + 100 * setup.hop + 8000

    def load(self, model: "Model") -> None:
        self._network = ArrayNetwork(model.network)
        self._feature_count = model.network.inputs
        self._plain = model.kind == PAPER

    def take(self, frames: "Any", count: int, first: int) -> int:
        window, known = self._window, self._baseline.known
        self._traces: Traces | None = None
        window.take(frames, count, first, None if self._plain else self._baseline.power_limits)
        if first:
            self._pending = None
            highpass, band = self._setup.filter_sections()
            self._filters = Filters(highpass, band, len(known)) if highpass or band else None
        self._covariance = window.covariance()
        baseline_channels = np.sum(known)
        self._active = window.usable * known if baseline_channels and not self._plain else window.usable
        complete = np.dot(window.usable, known) == baseline_channels
        return (COMPLETE if complete else 0) + (EXCLUDING if np.sum(self._active) < len(known) else 0)

    def independent(self) -> int:
        if self._plain:
            return min(int(np.sum(self._active)), MAX_INDEPENDENT)
        self._whitening = self._baseline.whitening(self._active)
        return self._baseline.independent

    def decompose(self, capacity: int) -> int:
        if self._plain:
            window = self._window
            half_step = (window.newer.mean - window.older.mean) * 0.5
            about_mean = (window.older.covariance + window.newer.covariance) * 0.5 + outer(
                half_step, half_step
            )
            about_mean = about_mean * outer(self._active, self._active)
            scale = np.trace(about_mean)
            self._components = plain_components(about_mean * (1 / scale))
        else:
            scale = self._whitening.scale
            self._normalised = self._covariance * self._whitening.normaliser
            self._components, self._eigenvalues = whitened_components(self._normalised, self._whitening)
        self._capacity = capacity
        self._size = math.sqrt(scale)
        if self._components:
            self._samples = self._window.samples() * (self._active * (1 / self._size))
        return len(self._components)

    def describe(self, rank: int, chosen: int) -> None:
        component = self._components[rank]
        if self._plain:
            size = math.sqrt(component.eigenvalue) * self._size * self._setup.unit_per_count
            levels = paper_levels(np.dot(self._samples, component.weights) * size)
        else:
            levels = self._whitened_levels(component, rank, chosen)
        levels = np.minimum(np.maximum(levels, -127.0), 127.0)
        write_floats(levels, self.levels)
        self.features[: len(levels)] = bytes(np.array(np.floor(levels + 0.5), dtype=np.int8).tobytes())

    def _whitened_levels(self, component: "Component", rank: int, chosen: int) -> "Array":
        whitening, eigenvalues = self._whitening, self._eigenvalues
        refine(component, self._normalised, whitening)
        if self._traces is None:
            self._traces = Traces(self._samples, self._setup.lag)
        window_ratios = (
            [component.eigenvalue] + eigenvalues[:4] + [eigenvalues[self._capacity], whitening.count]
        )
        window_shares = [rank / 2, self._capacity / 5, float(chosen & 1)]
        pattern_ratios, pattern_shares = pattern_features(component, whitening)
        course_ratios, course_shares = self._traces.features(component, whitening.total)
        return whitened_levels(
            window_ratios + pattern_ratios + course_ratios + self._history.ratios(component),
            window_shares + pattern_shares + course_shares,
        )

    def infer(self) -> int:
        self._outputs = self._network.run(self.features)
        return self._outputs[0]

    def second_output(self) -> int:
        return self._outputs[-1]

    def subtract(self, chosen: int, examined: int, count: int) -> int:
        hop, raw = self._setup.hop, self._window.older.raw
        components = self._components[:examined]
        removed, self._pending = self._pending, None
        if self._plain and examined:
            removed = None  # a rectangular window does not share its hops
        self._traces = None
        if chosen:
            artifact = self._artifact(components, chosen)
            removed = artifact[:hop] if removed is None else removed + artifact[:hop]
            self._pending = artifact[hop:].copy()
        self._samples = None
        if not self._plain:
            self._history.note(components, chosen)
        self._window.follow(self._active * 0 if removed is None else np.mean(removed, axis=0))
        if self._filters:
            removed = self._filters.taken_from(raw, np.zeros(raw.shape) if removed is None else removed)
        if removed is None:
            return 0
        write_floats(removed, self.removed)
        return 1

    def _artifact(self, components: "list[Component]", chosen: int) -> "Array":
        if self._plain:
            weights = [component.weights for component in components]
        else:
            weights = artifact_weights(components, chosen, self._whitening)
        artifact = None
        for rank, component in enumerate(components):
            if chosen >> rank & 1:
                course = np.dot(self._samples, weights[rank])
                faded = course if self._plain else course * self._fade
                part = column(faded) * (component.refined * self._active * self._size)
                artifact = part if artifact is None else artifact + part
        return artifact

    def gather(self) -> int:
        return self._baseline.gather(self._covariance, self._window.usable)

    def compare(self) -> int:
        return self._baseline.compare()

    def blend(self, percent: int) -> None:
        self._baseline.blend(percent)

    def write_excluded(self, out: bytearray, at: int) -> None:
        for channel, active in enumerate(self._active):
            if not channel & 7:
                out[at + channel // 8] = 0
            if not active:
                out[at + channel // 8] |= 1 << (channel & 7)

    def write_component(self, rank: int, out: bytearray, at: int) -> None:
        component, size = self._components[rank], self._size
        write_floats(
            np.concatenate((component.refined * size, component.weights * (1 / size))), self._vectors
        )
        data = self.features[: self._feature_count] + bytes(self._vectors)
        out[at : at + len(data)] = data
