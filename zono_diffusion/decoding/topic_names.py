"""The names of nodes and topics. All are relative, so a namespace moves the whole network."""

import re
import zlib

from zono_diffusion.decoding.source import Source

_VALID = re.compile(r"[A-Za-z](?:_?[A-Za-z0-9])*")
_WORD_END = re.compile(r"\w+", re.ASCII)


def ros_name(name: str) -> str:
    """The name itself if ROS takes it. Otherwise its letters and digits, and a checksum."""
    if _VALID.fullmatch(name):
        return name
    words = re.findall(r"[A-Za-z0-9]+", name)
    return "_".join(["x", *words, f"{zlib.crc32(name.encode()):08x}"])


def topic_of(owner: str, target: str, leaf: str) -> str:
    """OWNER/LEAF, or OWNER/TARGET/LEAF where the targets have names."""
    return "/".join([ros_name(owner), *([ros_name(target)] if target else []), leaf])


def source_topic(sensor: str, source: Source, target: str) -> str:
    """The configured topic, or else SENSOR/reading. Odometry goes by the name "odometry"."""
    if source.topic is None:
        return topic_of(sensor, target, "reading")
    topic = source.topic
    for mark, name in ("{sensor}", sensor), ("{target}", target):
        # A name such as 7 is no word for ROS by itself, but anchor_7 is.
        fits = _WORD_END.fullmatch(name) and f"/{mark}" not in f"/{topic}"
        topic = topic.replace(mark, name if fits else ros_name(name))
    return topic
