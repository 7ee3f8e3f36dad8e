"""Runs a proposal, as it would be written, on a short part of a log and a few of its nodes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from zono_diffusion.calibration.config_text import Kept, config_text
from zono_diffusion.calibration.evidence import Evidence, part_of, without_delays
from zono_diffusion.calibration.proposal import Proposal
from zono_diffusion.calibration.site import Site
from zono_diffusion.configuration.loader import Config, config_from
from zono_diffusion.configuration.yaml_file import parse_yaml
from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_SENSORS_PER_NODE
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.offline.network import Network
from zono_diffusion.offline.replay import match_log
from zono_diffusion.scoring.score import Score

# These keep all trials together far shorter than the log.
_LOG_SHARE, _MOST_TICKS, _MOST_NODE_TICKS, _LEAST_TICKS = 0.2, 600, 2_400, 20
_MOST_NODES, _MOST_READINGS, _FEW_TICKS = 12, 3_000, 160
_LEAST_READINGS = 30
_STARTS = 24


@dataclass(frozen=True)
class Outcome:
    containment: float
    recoveries: int
    median_area: float
    arc_share: float  # the median share of the circle that the heading may be in


def as_config(proposal: Proposal, kept: Kept) -> Config:
    return config_from(parse_yaml(config_text(proposal, kept), "the calibrated settings"))


class Course:
    """The part of a log that every proposal is tried on, so that their areas compare."""

    def __init__(self, evidence: Evidence) -> None:
        site, period = evidence.site, to_stamp(evidence.site.period)
        ticks = min(
            int(_LOG_SHARE * evidence.times[-1] / site.period),
            _MOST_NODE_TICKS // min(len(site.sensors), _MOST_NODES),
            max(int(_MOST_READINGS * evidence.times[-1] / len(evidence) / site.period), _FEW_TICKS),
        )
        # A node works a tick out once for each choice of faulty nodes.
        ticks = min(max(ticks // (1 + 2 * site.faulty_nodes), _LEAST_TICKS), _MOST_TICKS)
        target = int(np.bincount(evidence.targets).argmax())
        own = _liveliest(evidence.select(evidence.targets == target), ticks * period)
        if len(own) < _LEAST_READINGS:
            raise InputError(
                f"{evidence.log.path}: a trial of {ticks} ticks of {site.period:g} s would have "
                f"under {_LEAST_READINGS} readings; give a longer --period, or a log with "
                "fewer gaps"
            )
        self.places = own.positions[:: len(own) // _STARTS + 1, :2]
        name, self._truth = list(evidence.truths.items())[target]
        self._log = replace(evidence.log, tracks={"": evidence.log.tracks[name]})
        self._span = int(own.stamps[0]), int(own.stamps[-1]) + 1
        counts = np.bincount(own.sensors, minlength=len(site.devices))
        heard = dict(zip(site.devices, counts.tolist(), strict=True))
        self._busiest = max(
            site.sensors, key=lambda n: sum(heard[s] for s in site.heard_by(n, True))
        )

    def run(self, proposal: Proposal) -> Outcome:
        """Scores the sets at the ticks where the path is good."""
        site = self._around_busiest(proposal.site, proposal.tolerance.share_readings)
        log = part_of(without_delays(self._log, proposal.site), *self._span)
        replay = match_log(as_config(replace(proposal, site=site), Kept()), log)
        network, score, space = Network(replay.spec), Score(), site.dimension
        stamps = replay.start + replay.spec.period_ns * np.arange(replay.ticks)
        path, good = self._truth.path.interpolate(stamps), self._truth.covers(stamps, stamps)
        for frame, position, known in zip(replay.frames(""), path, good, strict=True):
            for estimate in network.play(frame):
                score.add(estimate, position[:space] if known else None, space)
        recoveries = max(health.recoveries for health in network.health.values())
        share = (score.arcs.median or math.tau) / math.tau
        return Outcome(score.containment or 0.0, recoveries, score.areas.median or 0.0, share)

    def _around_busiest(self, site: Site, share_readings: bool) -> Site:
        """That node and its neighbours, as one node where they would all compute the same."""
        nodes = [self._busiest, *site.neighbours[self._busiest]]
        names = site.heard_by(self._busiest, True)
        if share_readings and not site.faulty_nodes and len(names) <= MAX_SENSORS_PER_NODE:
            sensors, links = {"all": names}, {"all": list[str]()}
        else:
            sensors = {node: site.sensors[node] for node in nodes[:_MOST_NODES]}
            links = {node: [n for n in site.neighbours[node] if n in sensors] for node in sensors}
        # The log's stamps are already corrected.
        site = site.changed(site.devices, delay=0.0)
        return replace(site, sensors=sensors, neighbours=links, odometry_delay=0.0)


def _liveliest(evidence: Evidence, length: int) -> Evidence:
    """The span of this length that has both many readings and much motion."""
    stamps = evidence.stamps
    latest = max(int(stamps.searchsorted(stamps[-1] - length)), 1)
    firsts = np.linspace(0, latest - 1, _STARTS).astype(np.int64)
    spans = [np.arange(first, stamps.searchsorted(stamps[first] + length)) for first in firsts]

    def liveliness(rows: np.ndarray) -> float:
        places = evidence.positions[rows[:: len(rows) // _STARTS + 1]]
        return len(rows) * float(1e-3 + np.linalg.norm(np.diff(places, axis=0), axis=1).sum())

    return evidence.select(max(spans, key=liveliness))
