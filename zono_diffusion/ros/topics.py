"""The topics of a simulator or a player, beside the readings."""

from zono_diffusion.io.topics import topic_of

START_TOPIC = "playback/start"


def truth_topic(target: str) -> str:
    return topic_of("playback", target, "truth")
