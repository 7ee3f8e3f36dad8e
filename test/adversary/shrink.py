"""Cuts a failing case down, as far as it still keeps to the page and fails in the same way."""

import copy
from dataclasses import replace

from . import recording
from .assumptions import breaches
from .case import channel_of, sections
from .judge import judge

_OPTIONAL = (
    *("zones", "lies", "cuts", "outages", "loss", "delay", "duplicates", "skew", "clock_skew"),
    *("confined", "faulty_nodes", "outliers", "share_readings", "diffusion", "max_generators"),
    *("tag_height", "turn_rate", "acceleration", "jolt", "jolt_turn", "slack", "turn_per_metre"),
    *("turn_per_second", "turn_per_radian", "means", "transform", "error_per_metre", "offset"),
)


def shrink(case, kind, verdict_of=judge, tries=400):
    def still_fails(smaller):
        nonlocal tries
        if tries <= 0 or not smaller.readings or set(breaches(smaller)) - {"Start"}:
            return False
        tries -= 1
        verdict = verdict_of(smaller)
        return kind in verdict.failures and not verdict.void

    before = None
    while before is not case:
        before = case
        for cuts in (_ends, _parts, _keys, _stretches):
            done = 0
            # After a cut the same list is a little shorter, so go on from the same place.
            while found := next(
                ((i, c) for i, c in enumerate(cuts(case)) if i >= done and still_fails(c)), None
            ):
                done, case = found
    return case


def _ends(case):
    for share in (0.25, 0.5, 0.75, 0.9):
        readings = case.readings[: int(len(case.readings) * share)]
        if readings:
            end = readings[-1].stamp + 12 * case.period
            odometry = [sample for sample in case.odometry if sample.taken < end]
            yield replace(case, readings=readings, odometry=odometry or case.odometry)


def _parts(case):
    if case.odometry:
        config = {key: value for key, value in case.config.items() if key != "odometry"}
        yield replace(case, config=config, odometry=[])
    for name in case.config["nodes"]:
        config = copy.deepcopy(case.config)
        del config["nodes"][name]
        for node in config["nodes"].values():
            node["neighbours"] = [other for other in node["neighbours"] if other != name]
        for key, field in (("outages", "node"), ("lies", "node"), ("cuts", "from")):
            if key in config:
                config[key] = [entry for entry in config[key] if entry[field] != name]
        faulty = [other for other in case.faulty if other != name]
        yield _with(replace(case, faulty=faulty), config)
    for name, sensor in case.sensors():
        config = copy.deepcopy(case.config)
        config["nodes"][name]["sensors"].remove(sensor)
        yield _with(case, config)
    if case.frame:
        yield replace(case, frame={})
    if any(reading.repeats for reading in case.readings):
        yield replace(case, readings=[reading._replace(repeats=()) for reading in case.readings])


def _with(case, config):
    case = replace(case, config=config)
    channels = {channel_of(sensor) for _, sensor in case.sensors()}
    return replace(case, readings=[r for r in case.readings if r.channel in channels])


def _keys(case):
    for index, section in enumerate(sections(case.config)):
        for key in section:
            if key in _OPTIONAL:
                config = copy.deepcopy(case.config)
                del sections(config)[index][key]
                yield replace(case, config=config)


def _stretches(case):
    size = len(case.readings) // 2
    while size:
        for first in range(0, len(case.readings), size):
            yield replace(case, readings=case.readings[:first] + case.readings[first + size :])
        size //= 2
    for count in (16, 4, 1):
        if len(case.odometry) > count + 1:
            yield replace(case, odometry=case.odometry[count:])
            yield replace(case, odometry=case.odometry[:-count])


def save(case, folder):
    """A folder that `replay` takes, with the case as data and what went wrong."""
    config, log = recording.write(case, folder)
    stamps = [reading.taken for reading in case.readings]
    span = (min(stamps) // case.period - 2) * case.period, max(stamps) + 4 * case.period
    recording.write_truth(case, folder / "truth.csv", *span)
    (folder / "case.json").write_text(case.to_json())
    lines = [f"{kind}: {example}" for kind, example in judge(case).failures.items()]
    lines.append(f"Times count from {case.origin} ns. zono-diffusion replay {config} {log}")
    (folder / "failure.txt").write_text("\n".join(lines) + "\n")
    return folder
