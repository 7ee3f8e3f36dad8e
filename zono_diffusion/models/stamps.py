"""Stamps are integer nanoseconds everywhere; users give and get seconds."""

from zono_diffusion.sets.arrays import Floats, Integers

NANOSECONDS = 10**9


def to_stamp(seconds: float) -> int:
    return round(seconds * NANOSECONDS)


def to_seconds(stamp: int) -> float:
    return stamp / NANOSECONDS


def to_times(stamps: Integers) -> Floats:
    times: Floats = stamps / 1e9
    return times
