"""A log with truth, calibrated on its first half."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from zono_diffusion.calibration.base import read_base
from zono_diffusion.calibration.evidence import Evidence, part_of
from zono_diffusion.calibration.heights import with_heights
from zono_diffusion.calibration.proposal import Proposal
from zono_diffusion.calibration.search import calibrate, check_enough
from zono_diffusion.errors import InputError
from zono_diffusion.tables.series import Log


@dataclass(frozen=True)
class Halves:
    first: Log
    second: Log
    proposal: Proposal


@cache
def calibrated_halves(path: Path) -> Halves:
    log, site, _ = read_base(path, None)
    if list(log.tracks) != [""]:
        raise InputError(f"{path}: the benchmark takes a log of ranges to one target")
    series = log.tracks[""].readings.values()
    start, end = min(int(s.stamps[0]) for s in series), max(int(s.stamps[-1]) for s in series)
    middle = (start + end) // 2
    first, second = part_of(log, start, middle), part_of(log, middle, end + 1)
    evidence = Evidence.of(first, list(site.anchors))
    check_enough(evidence, site)
    return Halves(first, second, calibrate(with_heights(site, evidence), evidence).chosen.proposal)
