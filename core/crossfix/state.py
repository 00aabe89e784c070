"""Everything that the engine remembers of one network."""

from dataclasses import dataclass, field

import numpy as np

from crossfix.association.scene import Detection
from crossfix.association.sources import Sources
from crossfix.bearings import BEARING
from crossfix.bias.calibration import Calibration
from crossfix.bias.parameters import OFFSET, SHAPE, Parameters
from crossfix.codec import stored
from crossfix.counts import Counts
from crossfix.geometry.frames import Plane
from crossfix.noise.health import Health
from crossfix.noise.levels import LEVEL, Noise
from crossfix.numerics.arrays import Floats, Ints, Records, join
from crossfix.ordering import ReorderBuffer
from crossfix.roster import Roster
from crossfix.settings import Network
from crossfix.tracking.follow import Innovations
from crossfix.tracking.model import SENSOR, Model, motion_modes, motion_order
from crossfix.tracking.table import TrackTable


@stored
@dataclass(eq=False)
class Window:
    """The open bias window."""

    end: float
    floor: Floats
    size: int = 0
    bearings: list[Records] = field(default_factory=list)
    innovations: list[Innovations] = field(default_factory=list)


@stored
@dataclass(init=False, eq=False)
class State:
    network: Network
    names: list[str]
    """The sensors, in the order that every array follows."""
    plane: Plane | None
    """Chosen when the first report is fused."""
    buffer: ReorderBuffer
    roster: Roster
    sources: Sources
    table: TrackTable
    lone: dict[int, Records]
    """By slot, the bearings and tones of a target that only one sensor hears."""
    window: Window | None
    calibration: Calibration
    noise: Noise
    health: Health
    counts: Counts
    time: float | None
    reported: float
    """The time of the last history row."""

    def __init__(self, network: Network) -> None:
        self.network, self.names = network, list(network.sensors)
        self.plane = self.window = self.time = None
        self.reported, self.lone = -np.inf, {}
        self.buffer, self.roster, self.sources, self.counts = ReorderBuffer(), Roster(), Sources(), Counts()
        self.buffer.rearrange(np.full(len(self.names), -1))
        self.calibration = Calibration.cold(Parameters.of(network, self.names))
        self.noise, self.health = Noise.as_typed(len(self.names)), Health.unknown(len(self.names))
        self.table = TrackTable.empty(0, self.model())

    @property
    def learning(self) -> bool:
        return self.network.bias.method == "ml" and self.network.bias.learn_noise

    def model(self) -> Model:
        """What the filters take as known."""
        network, calibration, noise = self.network, self.calibration, self.noise
        sensors = np.zeros(len(self.names), SENSOR)
        for name in LEVEL.names or ():
            sensors[name] = noise.sensors[name]
        sensors["position_variance"] = [network.sensors[name].position_sigma_m ** 2 for name in self.names]
        sensors["offset_column"] = calibration.parameters.first_columns(OFFSET)
        sensors["shape_column"] = calibration.parameters.first_columns(SHAPE)
        return Model(
            sensors,
            calibration.bias,
            calibration.covariance_at(self.window.end if self.window else None),
            motion_modes(network.motion, noise.agility),
            motion_order(network.motion),
            float(network.motion.max_speed_mps),
            float(network.track_timeout_s),
            noise.unseen,
        )

    def detection(self) -> Detection:
        return Detection.of(self.network, self.sources.clutter, self.sources.scan_s)

    def remodel(self, sensors: Ints | None = None) -> None:
        """Give biases and filters the shape that the settings and the noise model now call for.

        If the sensors have changed, `sensors` holds each one's old index, or −1.
        """
        sensors = np.arange(len(self.names)) if sensors is None else sensors
        calibration, parameters = (
            self.calibration,
            Parameters.of(self.network, self.names, self.noise.shape_sigma),
        )
        columns = parameters.origins(calibration.parameters, sensors)
        gone = np.setdiff1d(np.arange(len(calibration.parameters)), columns)
        lost = calibration.covariance[np.ix_(gone, gone)]
        calibration.rearrange(parameters, columns)
        self.table.rearrange(self.model(), sensors, columns, lost)
        calibration.conclude(self.table)

    def rerun(self, *, reweigh: bool, model: Model | None = None, changed: Ints | None = None) -> None:
        """Run the kept bearings again, and take over the tracks that result."""
        model = model or self.model()
        reweigh = reweigh and self.network.bias.method == "ml"
        rebuilt = self.calibration.rerun(self.table, model, self.noise_sigma(), reweigh=reweigh)
        self.table.adopt(rebuilt, self.time or 0.0, model.timeout, changed)

    def noise_sigma(self) -> float:
        """The typical noise of a recent bearing."""
        stretches, levels = self.calibration.ledger.stretches, self.noise.sensors
        recent = join([stretch.bearings[-128:] for stretch in stretches[-2:]], BEARING)
        variances = recent["variance"] * (levels["white"] + levels["correlated"])[recent["sensor"]]
        return float(np.sqrt(np.median(variances))) if len(recent) else np.inf
