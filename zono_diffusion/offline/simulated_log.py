"""A simulation's readings, odometry and truth, as a log that `replay` and `calibrate` take."""

from array import array
from collections import defaultdict
from collections.abc import Iterable
from itertools import islice

import numpy as np

from zono_diffusion.configuration.loader import Config
from zono_diffusion.decoding.source import Source
from zono_diffusion.errors import InputError
from zono_diffusion.models.bearing_sensor import BearingSensor
from zono_diffusion.models.range_sensor import RangeSensor
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.offline.feeds import simulated_feed
from zono_diffusion.offline.frames import Frame
from zono_diffusion.sets.arrays import Floats
from zono_diffusion.tables.series import BEARING_SUFFIX, Log, Series, Track

# More would make a file larger than a log may be.
_MOST_READINGS = 20_000_000


def simulated_log(config: Config) -> Log:
    feed = simulated_feed(config)
    if not 0 < feed.ticks * len(config.spec.sensors) * len(config.targets) <= _MOST_READINGS:
        raise InputError(f"a log holds 1 to {_MOST_READINGS:,} readings: steps times sensors")
    tracks = {t: _track(islice(feed.frames(t), feed.ticks), config) for t in config.targets}
    return Log(config.path, tracks, _anchors(config), {})


class _Rows:
    def __init__(self) -> None:
        self._stamps, self._values = array("q"), array("d")

    def add(self, series: Series | None) -> None:
        if series:
            self._stamps.extend(series.stamps.tolist())
            self._values.extend(series.values.ravel().tolist())

    def series(self, source: Source | None, columns: int | None = None) -> Series:
        """Stamped as late as the source says that its stamps are."""
        stamps = np.array(self._stamps, dtype=np.int64) + to_stamp(source.delay if source else 0)
        values = np.reshape(self._values, (len(stamps), -1 if len(stamps) else 0))
        return Series(stamps, values[:, :columns])


def _track(frames: Iterable[Frame], config: Config) -> Track:
    readings: defaultdict[str, _Rows] = defaultdict(_Rows)
    truth, odometry, yaws = _Rows(), _Rows(), _Rows()
    for frame in frames:
        for name, series in frame.readings.items():
            readings[name].add(series)
        truth.add(frame.truth)
        odometry.add(frame.odometry)
        yaws.add(frame.true_yaw)
    space = config.spec.setting.space
    return Track(
        {name: rows.series(config.sources[name]) for name, rows in readings.items()},
        truth.series(None, space) if space > 1 else None,
        odometry.series(config.odometry_source) or None,
        yaws.series(None) or None,
    )


def _anchors(config: Config) -> dict[str, Floats]:
    """With their heights above the tag, if any has one."""
    sensors = config.spec.sensors
    places = {
        name.removesuffix(BEARING_SUFFIX): (sensor.anchor, 0.0)
        for name, sensor in sensors.items()
        if isinstance(sensor, BearingSensor) and name.endswith(BEARING_SUFFIX)
    }
    places = {name: place for name, place in places.items() if name not in sensors}
    places |= {n: (s.anchor, s.height) for n, s in sensors.items() if isinstance(s, RangeSensor)}
    raised = any(height for _, height in places.values())
    return {name: np.append(at, height) if raised else at for name, (at, height) in places.items()}
