"""Writes a commented configuration from a bag's survey. What no bag can tell is marked FILL_IN."""

import re
from collections.abc import Iterator
from typing import Any

from zono_diffusion.bags.guesses import ID, Role
from zono_diffusion.bags.survey import Survey, Topic
from zono_diffusion.configuration.loader import FORMAT_VERSION
from zono_diffusion.configuration.yaml_text import flow, printable
from zono_diffusion.decoding.message_layout import DEFAULT_VALUES, FIX_TYPE
from zono_diffusion.decoding.senders import MOST_SENDERS
from zono_diffusion.phrases import listed

FILL_IN = "FILL_IN"
_COMMENT_COLUMN = 36
# A range or coordinate beyond this is probably not in metres.
_FARTHEST = 300

# Keys, each with its value and a comment.
Settings = dict[str, tuple[Any, str]]


def sensors_of(found: Survey) -> list[Topic]:
    """The topics to read: the ranges of one system, or else one source of positions."""
    ranges = [t for t in found.topics if t.guess.role is Role.RANGES and t.ids]
    if many := [topic for topic in ranges if len(_anchors(topic)) > 1]:
        return [max(many, key=lambda topic: topic.ids.total())]
    return ranges or _best(found, Role.POSITION)


def description(topic: Topic) -> str:
    parts = [f"{topic.name}: {topic.guess.role.value}, {topic.count} x {topic.message_type}"]
    if driver := topic.guess.settings.get("driver"):
        parts.append(f"driver {driver}")
    else:
        parts.append(f"in {', '.join(topic.guess.value)}")
    if topic.guess.role is Role.RANGES and (anchors := _anchors(topic)) != [None]:
        parts.append(f"anchors {listed([str(anchor) for anchor in anchors]) or 'none heard'}")
    return printable("; ".join(parts))


def site_text(found: Survey) -> str:
    sensors, odometry, truth = (
        sensors_of(found),
        _best(found, Role.ODOMETRY),
        _best(found, Role.TRUTH),
    )
    placed = [t for t in sensors + truth if t.guess.role is not Role.RANGES]
    frames = (printable(topic.frame) for topic in placed if topic.message_type != FIX_TYPE)
    frame = next(filter(None, frames), "map")
    lines = [
        printable(f"# Started from the bag {found.path.name}. Replace every {FILL_IN}."),
        "# Rough bounds will do for `zono-diffusion calibrate`, which fits them.",
        f"version: {FORMAT_VERSION}",
        *_lines({"frame": (frame, "the anchors, the workspace and the sets are in this frame")}),
        "# [low, high] of x and of y in metres. The robot is in here when a node starts.",
        f"workspace: {flow([[FILL_IN] * 2] * 2)}",
        "motion:",
        *_lines({"speed": (FILL_IN, "the robot is never faster, in m/s")}, 1),
    ]
    for topic in odometry:
        bounds = {
            "drift": (0.1, "check this: its greatest error per metre"),
            "creep": (0.02, "and per second"),
        }
        lines += ["", "odometry:", *_lines(_source(topic) | bounds, 1)]
    for topic in truth:
        lines += ["", "truth:  # only to score and to calibrate", *_lines(_source(topic), 1)]
    lines += [
        "",
        *(_range_nodes(sensors) if sensors[0].guess.role is Role.RANGES else _fix(sensors[0])),
    ]
    if others := [t for t in found.topics if not any(t is u for u in sensors + odometry + truth)]:
        lines += ["", "# Also in the bag, and not used here:"]
        lines += [f"#   {description(topic)}" for topic in others]
    return "\n".join(lines) + "\n"


def _best(found: Survey, role: Role) -> list[Topic]:
    """A sensor before a filter, which may have used ours; then the busiest."""

    topics = (topic for topic in found.topics if topic.guess.role is role)
    return sorted(topics, key=lambda topic: ("filter" not in topic.name, topic.count))[-1:]


def _range_nodes(topics: list[Topic]) -> Iterator[str]:
    sources = [_source(topic) for topic in topics]
    common = {k: v for k, v in sources[0].items() if all(s.get(k) == v for s in sources)}
    yield "sensor_defaults:"
    yield from _lines(common | {"bound": (FILL_IN, "no range is more wrong, in metres")}, 1)
    yield ""
    yield "# A node for each anchor: its x, y and perhaps z in metres. With z, also set tag_height."
    yield "nodes:"
    names: set[str] = set()
    for topic, source in zip(topics, sources, strict=True):
        for anchor in _anchors(topic):
            own = {k: v for k, v in source.items() if k not in common}
            own |= {} if anchor is None else {"id": (anchor, "")}
            yield f"  {flow(_new_name(topic.name if anchor is None else anchor, names))}:"
            yield "    sensor:"
            yield from _lines(own | {"anchor": ([FILL_IN] * 2, "")}, 3)


def _fix(topic: Topic) -> Iterator[str]:
    yield from ("nodes:", f"  {flow(_new_name(topic.name, set()))}:", "    sensor:")
    bound = {"bound": (FILL_IN, "no position is more wrong, in metres")}
    yield from _lines({"type": ("position", "")} | _source(topic) | bound, 3)
    if topic.message_type == FIX_TYPE or "Covariance" in topic.message_type:
        yield "      # sigmas: 4   takes the bound from each message's covariance instead"


def _anchors(topic: Topic) -> list[Any]:
    """The ids to give the topic's sensors. None stands for its only anchor."""
    guess = topic.guess
    if guess.id_field or ID in guess.value[0]:
        return sorted(i for i in topic.ids if str(i).strip())
    return sorted(filter(None, topic.frames)) if len(topic.frames) > 1 else [None]


def _source(topic: Topic) -> Settings:
    guess = topic.guess
    settings: Settings = {"topic": (topic.name, "")}
    settings |= {key: (value, "") for key, value in guess.settings.items()}
    if "driver" in settings:
        settings["driver"] = guess.settings["driver"], f"reads {', '.join(guess.value)}"
    elif topic.message_type in DEFAULT_VALUES:
        settings["topic"] = topic.name, f"reads {DEFAULT_VALUES[topic.message_type]}"
    elif "unit" not in settings:
        sure = topic.largest < _FARTHEST and not topic.is_integral
        settings["unit"] = "m" if sure else FILL_IN, f"m, cm or mm; the most is {topic.largest:g}"
    if guess.role is Role.RANGES and _anchors(topic) != [None] and ID not in guess.value[0]:
        settings |= {} if guess.id_field else {"id_field": ("header.frame_id", "")}
    if topic.message_type == FIX_TYPE:
        settings["datum"] = topic.first_fix or [FILL_IN] * 2, "the map's origin; here the first fix"
    return settings | _senders(topic) | _timing(topic)


def _senders(topic: Topic) -> Settings:
    mixed = {
        path: seen
        for path, seen in topic.senders.items()
        if 1 < len(seen) <= MOST_SENDERS and path != "header.frame_id"
    }
    if not mixed:
        return {}
    seen = "; ".join(f"{p} is {listed(sorted(map(str, v)))}" for p, v in mixed.items())
    where = topic.guess.settings.get("where", {}) | dict.fromkeys(mixed, FILL_IN)
    return {"where": (where, f"pick your robot's: {seen}")}


def _timing(topic: Topic) -> Settings:
    if topic.has_stamps and not topic.guess.ignores_stamps:
        return {}
    if topic.clocks:
        path, unit = min(topic.clocks)
        return {"stamp": (path, ""), "stamp_unit": (unit, "")}
    return {"latency": (0.1, "check this: no stamp, so the most seconds until arrival")}


def _new_name(origin: Any, taken: set[str]) -> str:
    """From an id, or from the last word of a topic that says more than what it carries."""
    words = [w for w in re.split(r"[^\w]+", str(origin), flags=re.ASCII) if w] or ["sensor"]
    telling = [word for word in words if not re.fullmatch("ranges?|distances?|data|raw", word)]
    name = base = re.sub(r"^(?=\d)", "a", (telling or words)[-1])[:64]
    while name in taken or name == "odometry":
        name = f"{base}_{len(taken) + 1}"
        base = name
    taken.add(name)
    return name


def _lines(settings: Settings, depth: int = 0) -> Iterator[str]:
    for key, (value, comment) in settings.items():
        line = f"{'  ' * depth}{key}: {flow(value)}"
        yield f"{line:<{_COMMENT_COLUMN}}  # {printable(comment)}" if comment else line
