"""The tables of a log folder, and the columns of each."""

from dataclasses import replace

from zono_diffusion.limits import MAX_DIMENSION
from zono_diffusion.tables.common_fields import TARGET, TIME
from zono_diffusion.tables.headers import ANGLE_UNITS, LENGTH_UNITS, NO_UNITS, SPEED_UNITS, Field

_ANCHOR = Field("anchor", "anchor_id anchorid anchor_name beacon beacon_id node sensor name id")
_NODE = Field("node", "node_id nodeid node_name sensor sensor_id name id")
_RANGE = Field("range", "distance dist dis", LENGTH_UNITS)
_LIMITS = [
    Field(f"{end}_range", f"range_{end}", LENGTH_UNITS, required=False, auxiliary=True)
    for end in ("min", "max")
]
_BEARING = Field("bearing", "azimuth angle aoa", ANGLE_UNITS)
_X, _Y, _Z = (
    Field(axis, f"p{axis} t{axis} pos_{axis} position_{axis} {axis}_pos", LENGTH_UNITS)
    for axis in "xyz"
)
_Z = replace(_Z, required=False, in_own_axes=True)
_ORIENTATION = [
    Field("yaw", "theta", ANGLE_UNITS, required=False, in_own_axes=True),
    *(
        Field(f"q{part}", f"q_{part} quat_{part}", NO_UNITS, False, True, ("yaw",), True)
        for part in "xyzw"
    ),
]
_TWIST = [
    Field(name, synonyms, SPEED_UNITS, required=False, auxiliary=True)
    for name, synonyms in {"vx": "v_x vel_x v speed velocity", "vy": "v_y vel_y"}.items()
]
_VALUES = [
    Field("value", "measurement reading", LENGTH_UNITS | ANGLE_UNITS, required=False),
    *(Field(f"value_{i}", "", LENGTH_UNITS | ANGLE_UNITS, False) for i in range(MAX_DIMENSION + 2)),
]
_POSE_FOR_VALUES = [
    replace(each, required=False, yields_to=(*each.yields_to, "value", "value_0", "value_1"))
    for each in (_X, _Y, _Z, *_ORIENTATION)
]

FIELDS = {
    "ranges": [TIME, TARGET, _ANCHOR, _RANGE, *_LIMITS],
    "bearings": [TIME, TARGET, _ANCHOR, _BEARING],
    "measurements": [TIME, TARGET, _NODE, *_VALUES, *_POSE_FOR_VALUES],
    "anchors": [_ANCHOR, _X, _Y, _Z],
    "truth": [TIME, TARGET, _X, _Y, _Z, *_ORIENTATION],
    "odometry": [TIME, TARGET, _X, _Y, *_ORIENTATION, *_TWIST],
}
READINGS = ("ranges", "bearings", "measurements")
