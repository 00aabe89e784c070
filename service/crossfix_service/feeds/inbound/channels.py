"""Frequencies as the labels of targets."""

_MAX_CHANNELS = 100_000


class Channels:
    """Labels for frequencies. One near a frequency heard before joins it, across a channel's edge too."""

    def __init__(self, width_hz: int) -> None:
        self._width_hz = width_hz
        self._first_heard: dict[int, int] = {}

    def label(self, frequency_hz: int) -> str:
        own = _channel(frequency_hz, self._width_hz)
        distances = {
            channel: abs(self._first_heard[channel] - frequency_hz)
            for channel in (own, own - 1, own + 1)
            if channel in self._first_heard
        }
        near = [channel for channel, hertz in distances.items() if hertz < self._width_hz / 2]
        if not near and len(self._first_heard) < _MAX_CHANNELS:
            self._first_heard.setdefault(own, frequency_hz)
        centre_hz = min(near, key=distances.__getitem__, default=own) * self._width_hz
        return channel_label(centre_hz, self._width_hz)


def channel_label(frequency_hz: int, channel_hz: int) -> str:
    """The nearest multiple of `channel_hz`, such as "416.59 MHz": receivers are not all tuned alike."""
    centre = _channel(frequency_hz, channel_hz) * channel_hz
    return f"{centre / 1e6:.6f}".rstrip("0").rstrip(".") + " MHz"


def _channel(frequency_hz: int, width_hz: int) -> int:
    # People tune to round numbers, which may lie on an edge, and some receivers keep them as 32-bit floats.
    # With each edge lower by that rounding error, both forms fall on one side, in every run of the bridge.
    rounding_hz = min(frequency_hz >> 23, width_hz // 4)
    return (frequency_hz + rounding_hz + width_hz // 2) // width_hz
