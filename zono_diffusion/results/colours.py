"""The colours of markers."""

import colorsys

Colour = tuple[float, float, float]

ALARM: Colour = (1.0, 0.0, 0.0)
_GOLDEN_RATIO = 0.618034


def colour_of(index: int) -> Colour:
    """Hues that stay apart however many nodes there are, and apart from the alarm's red."""
    return colorsys.hsv_to_rgb(0.08 + 0.8 * (index * _GOLDEN_RATIO % 1), 0.75, 1.0)
