"""Where a sensor's readings come from: the same settings serve a live topic and a bag."""

from dataclasses import dataclass

from zono_diffusion.io.section import Section

SOURCE_KEYS = ("topic",)


@dataclass(frozen=True)
class Source:
    """A topic, which may hold `{target}`. None is the sensor's default topic."""

    topic: str | None = None


def read_source(section: Section) -> Source:
    return Source(section["topic"].text() if "topic" in section else None)
