"""Everything that the engine remembers of one network."""

import math
import sys
from dataclasses import dataclass, field

import numpy as np

from crossfix.association.memory import Memory
from crossfix.bias.estimate import BiasEstimate
from crossfix.bias.evidence import Evidence
from crossfix.codec import stored
from crossfix.engine.buffer import BearingBuffer
from crossfix.engine.journal import Journal
from crossfix.geometry.frames import Plane
from crossfix.ingest.counts import Counts
from crossfix.ingest.ordering import ReorderBuffer
from crossfix.ingest.registry import LocalTrackRegistry, Registry
from crossfix.models.bearings import BEARING
from crossfix.models.bias_layout import BiasLayout
from crossfix.models.model import Model
from crossfix.models.noise import Noise
from crossfix.models.scales import InForce, Scales
from crossfix.noise.health import Health
from crossfix.numerics.arrays import NONE, Floats, Json, Records, join, take
from crossfix.numerics.gaussian import Gaussian
from crossfix.numerics.robust import median
from crossfix.settings import Network
from crossfix.tracking.output import Innovations
from crossfix.tracking.table import TrackTable


@stored("Window")
@dataclass(eq=False)
class Window:
    """The open bias window."""

    start: float
    end: float
    spurious: Floats
    review: float = np.inf
    """The size at which the scales are next measured. A first window cannot wait for its end."""
    size: int = 0
    bearings: list[Records] = field(default_factory=list)
    innovations: list[Innovations] = field(default_factory=list)


@stored("State")
@dataclass(init=False, eq=False)
class State:
    network: Network
    """Every array follows the order of its sensors."""
    plane: Plane | None
    """Chosen when the first report is fused."""
    reorder: ReorderBuffer
    registry: Registry
    local_tracks: LocalTrackRegistry
    table: TrackTable
    window: Window | None
    closed: int
    """Windows so far."""
    buffer: BearingBuffer
    estimate: BiasEstimate
    scales: Scales
    noise: Noise
    health: Health
    association: Memory
    doppler: dict[int, Records]
    """By slot, the bearings and frequencies of a target that only one sensor hears."""
    counts: Counts
    heard: Floats
    """The time of each sensor's latest bearing in a closed window."""
    time: float | None
    reported: float
    """The time of the last history row."""
    journal: Journal | None = field(default=None, metadata={"stored": False})
    """Where bearings go when the engine has done with them, if they are wanted for smoothing."""

    def __init__(self, network: Network) -> None:
        sensors, layout = len(network.sensors), BiasLayout.of(network)
        self.network, self.reported, self.closed, self.doppler = network, -np.inf, 0, {}
        self.plane = self.window = self.time = None
        self.reorder, self.counts, self.association = ReorderBuffer(), Counts(), Memory()
        self.reorder.rearrange(np.full(sensors, NONE))
        self.registry, self.local_tracks = Registry(), LocalTrackRegistry()
        self.buffer, self.estimate = BearingBuffer(Evidence.none(len(layout))), BiasEstimate.cold(layout)
        self.scales, self.health, self.heard = Scales(), Health.unknown(sensors), np.full(sensors, -np.inf)
        self.noise = Noise.as_configured(sensors * (network.dimensions - 1))
        self.table = TrackTable.empty(0, self.model())

    @property
    def names(self) -> list[str]:
        return list(self.network.sensors)

    @property
    def layout(self) -> BiasLayout:
        return self.estimate.layout

    @property
    def in_force(self) -> InForce:
        return InForce.of(self.network, self.scales)

    @property
    def supervising(self) -> bool:
        """Whether jumps are followed, and broken sensors set aside."""
        return self.network.bias.method == "ml" and self.network.bias.learn_noise

    @property
    def learning(self) -> bool:
        """Whether the noise is."""
        automatic = bool(self.network.leaves_out("sigma_deg").any())
        return self.supervising or (self.network.bias.learn_noise and automatic)

    def bearings(self, most: int = sys.maxsize) -> Records:
        """The latest that can be run again, with the open window's."""
        parts = [each.bearings for each in self.buffer.intervals] + (
            self.window.bearings if self.window else []
        )
        sizes = np.cumsum([len(part) for part in reversed(parts)])
        return join([part[-most:] for part in parts[-np.searchsorted(sizes, most) - 1 :]], BEARING)[-most:]

    def bias_covariance(self) -> Floats:
        """With what the biases may drift by until the open window ends."""
        covariance, intervals = self.estimate.covariance, self.buffer.intervals
        if self.window and intervals and self.layout.drifts:
            until = self.window.end if np.isfinite(self.window.end) else self.window.start
            return covariance + np.diag(self.layout.drift * abs(until - intervals[-1].time))
        return covariance

    def model(self) -> Model:
        """What the filters take as known."""
        bias = Gaussian(self.estimate.mean, self.bias_covariance())
        return Model.of(self.network, self.noise, self.layout, bias, self.health.in_use.tolist(), self.scales)

    def evidence(self) -> Evidence:
        """All that is known of the biases."""
        return self.buffer.total(self.layout.drift)

    def settled_biases(self) -> Gaussian:
        """From the evidence alone that cannot be run again."""
        return self.buffer.settled.posterior(self.layout.sigma)

    def retire(self, bearings: Records) -> None:
        """These are about to leave the buffer."""
        if self.journal:
            self.journal.keep(
                take(bearings, self.health.in_use[bearings["sensor"]]), self.table.info, self.registry.labels
            )

    def bias_entry(self) -> Json:
        return self.estimate.entry(self.names, self.time, self.evidence)

    def nominal_sigmas(self) -> Floats:
        """Each sensor's as given or, if it was left out, as the roughness of the bearings showed it."""
        configured = np.radians([sensor.sigma_deg for sensor in self.network.sensors.values()])
        return np.asarray(configured * np.sqrt(self.noise.levels["nominal"][: len(configured)]))

    def noise_sigma(self) -> float:
        """The typical noise of a recent bearing."""
        levels = self.noise.levels
        parts = [interval.bearings for interval in self.buffer.intervals[-2:]]
        recent = join(
            [part[-128:] for part in parts or (self.window.bearings if self.window else [])], BEARING
        )
        variances = recent["variance"] * (levels["white"] + levels["correlated"])[recent["sensor"]]
        return math.sqrt(median(variances)) if len(recent) else np.inf
