"""What the Start assumption says of where the target is."""

from zono_diffusion.models.course import Place
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.observer.updates import Updates
from zono_diffusion.sets.arrays import ROUNDING_MARGIN, Floats
from zono_diffusion.sets.region import Region

# In metres: a node that goes on without the workspace starts from this far around it.
_ANYWHERE = 1e6


class Start:
    """The workspace holds the target from `began` until the node first hears of it."""

    def __init__(self, spec: NetworkSpec, updates: Updates, began: int) -> None:
        self._spec, self._updates = spec, updates
        self.workspace = self.box(*spec.corners)
        self._skew = to_stamp(spec.clock_skew)
        self.begin(began, trusted=True)

    def begin(self, began: int, trusted: bool) -> None:
        self.began, self.trusted = began, trusted
        self.heard: int | None = None

    def hear(self, instant: int) -> None:
        instant = max(instant, self.began)
        self.heard = instant if self.heard is None else min(self.heard, instant)

    def region(self, place: Place) -> Region:
        spec = self._spec
        if self.trusted:
            vouched = max(place.stamp, self.began)
            if self.heard is not None:
                vouched = min(vouched, self.heard)
            if spec.motion.discrete:
                vouched = min(spec.tick_of(vouched) * spec.period_ns, place.stamp)
            elif self._skew:
                vouched += self._skew if vouched > place.stamp else -self._skew
            if region := self._updates.carried(self.workspace, Place(vouched), place):
                return region  # type: ignore[no-any-return]
        low, high = spec.corners
        return self.box(low - _ANYWHERE, high + _ANYWHERE)

    def excludes(self, region: Region) -> bool:
        """Whether the middle of a set lies outside the workspace."""
        (low, high), (least, most) = self._spec.corners, region.bounds()
        middle = (least + most) / 2
        return bool(((middle < low) | (middle > high)).any())

    def box(self, low: Floats, high: Floats) -> Region:
        """Rounded outward like every other set, so that a target on its border is inside."""
        margin = ROUNDING_MARGIN * (1 + max(abs(low).max(), abs(high).max()))
        return self._updates.estimator.region_type.box(low - margin, high + margin)
