"""The `tf` key of a configuration: who broadcasts map to odom. docs/nav2.md lists what it holds."""

import re
from dataclasses import dataclass

from zono_diffusion.configuration.nodes import known_node
from zono_diffusion.configuration.typed_values import Section, Value, checked_name
from zono_diffusion.decoding.topic_names import ros_name
from zono_diffusion.observer.spec import NetworkSpec

_KEYS = ("node", "odom_frame", "base_frame", "tolerance", "topic", "pose_topic")
_TARGET = "{target}"
_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
# As AMCL's transform_tolerance.
_TOLERANCE = 1.0


@dataclass(frozen=True)
class Tf:
    """For one target. Nobody broadcasts unless `node` is set."""

    node: str | None
    odom_frame: str
    base_frame: str
    tolerance: float
    topic: str
    pose_topic: str | None


def read_tf(root: Section, spec: NetworkSpec, targets: tuple[str, ...]) -> dict[str, Tf]:
    """By target."""
    section = root.section("tf", _KEYS)
    node = _broadcaster(section["node"], root, spec) if "node" in section else None
    tolerance = section.at("tolerance", max(_TOLERANCE, 2 * spec.period))
    if tolerance.number(0, 1e5) < spec.period and node:
        raise tolerance.error(
            f"must be at least the period, {spec.period:g} s, or the transform would run out "
            "between two ticks"
        )
    prefix = f"{_TARGET}/" if len(targets) > 1 else ""
    frames = (
        section.at("odom_frame", f"{prefix}odom"),
        section.at("base_frame", f"{prefix}base_link"),
    )
    pose_topic = section.get("pose_topic")
    for value in filter(None, (*frames, pose_topic)):
        if len(targets) > 1 and _TARGET not in value.text():
            raise value.error(f"there are several targets, so it needs {_TARGET}")
    found = {}
    for target in targets:
        odom, base = (checked_name(_filled(each, target).lstrip("/"), each) for each in frames)
        if node and len({spec.frame, odom, base}) < 3:
            raise section.value.error("frame, odom_frame and base_frame must all differ")
        topic = _topic(section.at("topic", "/tf"), target)
        latched = _topic(pose_topic, target) if pose_topic else None
        found[target] = Tf(node, odom, base, tolerance.number(), topic, latched)
    return found


def _broadcaster(value: Value, root: Section, spec: NetworkSpec) -> str:
    node = known_node(value, spec.by_name)
    if not spec.is_tight:
        raise value.error("only the estimator tight has a guess of the pose to broadcast")
    if "odometry" not in root:
        raise value.error("the transform leads to the odometry's frame, so add the key odometry")
    return node


def _filled(value: Value, target: str) -> str:
    if _TARGET in value.text() and not target:
        raise value.error(f"{_TARGET} needs the key targets, a list of names")
    return value.text().replace(_TARGET, ros_name(target))


def _topic(value: Value, target: str) -> str:
    topic = _filled(value, target)
    if not _TOPIC.fullmatch(topic):
        raise value.error("a topic is words of letters, digits and _ between slashes")
    return topic
