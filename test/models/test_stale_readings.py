import numpy as np
import pytest

from zono_diffusion.models.stale_readings import (
    NOT_HEARD,
    REPEATED,
    FrozenOdometry,
    StaleRanges,
)


def test_a_repeat_is_dropped_once_any_sensor_has_changed():
    judge = StaleRanges()
    sent = [
        ("a", 1),
        ("b", 2),
        ("a", 1),
        ("b", 2.5),
        ("a", 1),
        ("b", np.float32(65.535)),
        ("b", 2.5),
    ]
    faults = [judge.fault_of(name, float(metres)) for name, metres in sent]
    assert faults == ["", "", "", "", REPEATED, NOT_HEARD, REPEATED]


def test_repeats_can_be_kept():
    judge = StaleRanges(keep_repeats=True)
    faults = [judge.fault_of("a", metres) for metres in (1, 2, 2, 65.534999, 65.536, 65.53)]
    assert faults == ["", "", "", NOT_HEARD, NOT_HEARD, ""]


@pytest.mark.parametrize(
    ("decimetres", "speeds", "dropped"),
    [
        pytest.param([0, 0, 0, 0], [0, 0.01, 0, 0], [], id="parked"),
        pytest.param([0, 1, 1, 1, 4, 5], [1] * 6, [2, 3], id="catches up"),
        pytest.param([0, 1, 1, 1, 2, 3, 4, 5], [1] * 8, [2, 3, 4, 5, 6], id="loses its way"),
        pytest.param([0, 1, 1, 1, 1, 1], [1, 1, 0.6, 0.3, 0, 0], [2, 3], id="smoothed twist"),
    ],
)
def test_frozen_odometry(decimetres, speeds, dropped):
    judge = FrozenOdometry(max_gap=0.55)
    samples = enumerate(zip(decimetres, speeds, strict=True))
    assert [i for i, (x, v) in samples if judge.fault_of(i * 10**8, x / 10, 0, v)] == dropped
