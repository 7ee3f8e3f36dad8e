"""What a simulation or a log gives a network in one tick."""

from dataclasses import dataclass

from zono_diffusion.tables.series import Series


@dataclass(frozen=True)
class Frame:
    """Stamps are on the network's clock, where the first tick is at 0.

    `truth` only scores the run. It reaches one tick ahead, for estimators that bound that state.
    """

    stamp: int
    readings: dict[str, Series]
    odometry: Series | None
    truth: Series | None
    true_yaw: Series | None = None
