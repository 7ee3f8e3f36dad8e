"""The topics that one of our nodes publishes and another hears, beside the readings."""

from zono_diffusion.decoding.topic_names import topic_of

MEASUREMENTS, SHARED, SLICES = "measurements", "shared", "slices"
START_TOPIC = "playback/start"


def truth_topic(target: str) -> str:
    return topic_of("playback", target, "truth")
