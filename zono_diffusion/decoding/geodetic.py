"""Latitude and longitude, as metres east, north and up of a datum."""

import math
from collections.abc import Sequence

from zono_diffusion.decoding.field_paths import FieldPath
from zono_diffusion.errors import BadMessageError, InputError

# By the start of a field's name: its place in latitude, longitude, altitude.
_AXES = {"latitude": 0, "lat": 0, "longitude": 1, "lon": 1, "lng": 1, "long": 1}
_STATUS_NO_FIX = -1


def axis_of(path: FieldPath) -> int | None:
    """0 for a latitude and 1 for a longitude, where the field's name says so."""
    name = path.steps[-1].name.lower()
    return _AXES.get(name.removesuffix("_deg").removeprefix("gps_"))


def check_status(status: int) -> None:
    """Takes that of a sensor_msgs/NavSatStatus."""
    if status < 0:
        raise BadMessageError("no fix" if status == _STATUS_NO_FIX else "its status is not set")


class Datum:
    """The origin of a plane that touches the WGS 84 ellipsoid's level there."""

    def __init__(self, place: Sequence[float]) -> None:
        try:
            from pymap3d import geodetic2enu
        except ImportError:
            raise InputError("it needs the pymap3d library: pip install pymap3d") from None
        self._convert, self._origin = geodetic2enu, (*place, 0.0)[:3]

    def local(self, latitude: float, longitude: float, altitude: float = math.nan) -> list[float]:
        """Without an altitude, the point is at the datum's and its height is not known."""
        if not math.isfinite(latitude + longitude):
            raise BadMessageError("not finite")
        if latitude == longitude == 0:
            raise BadMessageError("no fix")
        if abs(latitude) > 90 or abs(longitude) > 360:
            raise BadMessageError("latitude or longitude out of range")
        known = abs(altitude) < 1e7
        height = altitude if known else self._origin[2]
        east, north, up = self._convert(latitude, longitude, height, *self._origin)
        return [float(east), float(north), float(up) if known else math.nan]
