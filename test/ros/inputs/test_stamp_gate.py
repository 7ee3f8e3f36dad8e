"""Live, no reading is preferred to another of its stamp."""

from zono_diffusion.decoding.decoder import CONFLICT, Sample
from zono_diffusion.decoding.source import Source
from zono_diffusion.decoding.stamp_reader import TOO_COARSE, Basis
from zono_diffusion.decoding.stream import ODOMETRY, Stream
from zono_diffusion.models.range_sensor import RangeSensor
from zono_diffusion.models.time_doubt import EXACT, TimeDoubt
from zono_diffusion.ros.inputs.stamp_gate import StampGate

MS = 10**6
RANGES = Stream("a", "", Source(), RangeSensor([0, 0], [-1, 1]))


def own(stamp, value):
    return Sample(stamp * MS, [value], EXACT, Basis.OWN)


def test_the_first_rival_is_passed_on_and_later_ones_fall_together():
    causes = []
    gate = StampGate(RANGES, causes.append)
    assert gate.admit(own(100, 1), 105 * MS) == own(100, 1)
    assert gate.admit(own(100, 1), 106 * MS) is None
    rival = gate.admit(own(100, 7), 107 * MS)
    first, last = rival.doubt.around(rival.stamp)
    assert (rival.values, rival.stamp != 100 * MS, first <= 100 * MS < 107 * MS <= last) == (
        [7],
        True,
        True,
    )
    later = [(100, 8, 108), (200, 2, 205), (200, 7, 206), (300, 3, 305)]
    assert [gate.admit(own(t, value), at * MS) for t, value, at in later] == [None] * 4
    assert (gate.release(320 * MS), gate.release(405 * MS)) == ([], [own(300, 3)])
    assert causes == ["repeated stamp", *[CONFLICT] * 4]
    passed = [gate.admit(own(t, 1), t * MS) for t in range(400, 460)]
    assert passed[-1] == own(459, 1)


def test_a_coarse_stamp_becomes_an_interval_that_ends_at_the_arrival():
    causes, coarse = [], Sample(1000 * MS, [1], TimeDoubt(500 * MS, 1000 * MS), Basis.COARSE)
    gate = StampGate(RANGES, causes.append)
    for value, arrival in (1, 1300), (2, 1900), (3, 2100):
        stamp, values, doubt, _ = gate.admit(coarse._replace(values=[value]), arrival * MS)
        assert (doubt.around(stamp), values) == ((500 * MS, arrival * MS), [value])
    assert gate.admit(coarse, 4000 * MS) is None
    assert StampGate(Stream(ODOMETRY, "", Source()), causes.append).admit(coarse, 0) is None
    assert causes == ["too late", TOO_COARSE]
