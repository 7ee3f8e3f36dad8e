"""The colours of markers."""

import colorsys

from zono_diffusion.zones.keep_out import ZoneState

Colour = tuple[float, float, float]

ALARM: Colour = (1.0, 0.0, 0.0)
WHITE, GREY = (1.0, 1.0, 1.0), (0.6, 0.6, 0.6, 0.5)
# From the best state to the worst.
ZONE_COLOURS = {
    ZoneState.CLEAR: (0.2, 0.8, 0.4),
    ZoneState.POSSIBLE: (1.0, 0.7, 0.0),
    ZoneState.INSIDE: (1.0, 0.1, 0.1),
}
_GOLDEN_RATIO = 0.618034


def colour_of(index: int) -> Colour:
    """Hues that stay apart however many nodes there are, and apart from the alarm's red."""
    return colorsys.hsv_to_rgb(0.08 + 0.8 * (index * _GOLDEN_RATIO % 1), 0.75, 1.0)
