"""Runs a proposal, as it would be written, on a part of a log."""

from dataclasses import dataclass, replace

import numpy as np

from zono_diffusion.calibration.config_text import Kept, config_text
from zono_diffusion.calibration.evidence import Evidence
from zono_diffusion.calibration.proposal import Proposal
from zono_diffusion.configuration.loader import Config, config_from
from zono_diffusion.configuration.yaml_file import parse_yaml
from zono_diffusion.limits import MAX_SENSORS_PER_NODE
from zono_diffusion.observer.spec import Node
from zono_diffusion.offline.network import Network
from zono_diffusion.offline.replay import match_log
from zono_diffusion.scoring.score import Score


@dataclass(frozen=True)
class Outcome:
    containment: float
    recoveries: int
    median_area: float


def as_config(proposal: Proposal, kept: Kept) -> Config:
    return config_from(parse_yaml(config_text(proposal, kept), "the calibrated settings"))


def try_out(proposal: Proposal, evidence: Evidence) -> Outcome:
    """Scores the sets at the ticks that have good truth."""
    config = replace(as_config(proposal, Kept()), targets=tuple(evidence.log.tracks))
    replay, score, recoveries = match_log(config, evidence.log), Score(), 0
    spec = replay.spec
    all_alike = proposal.site.is_full_mesh and spec.share_readings
    if all_alike and len(spec.sensors) <= MAX_SENSORS_PER_NODE:
        spec = replace(spec, nodes=[Node("all", spec.sensors)])
    stamps = replay.start + spec.period_ns * np.arange(replay.ticks)
    for target, truth in evidence.truths.items():
        network = Network(spec, target=target)
        path = truth.path.interpolate(stamps)[:, : spec.setting.space]
        ticks = zip(replay.frames(target), path, truth.covers(stamps, stamps), strict=True)
        for frame, position, known in ticks:
            for estimate in network.play(frame):
                score.add(estimate, position if known else None, spec.setting.space)
        recoveries += max(health.recoveries for health in network.health.values())
    return Outcome(score.containment or 0.0, recoveries, score.areas.median or 0.0)
