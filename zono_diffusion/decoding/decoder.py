"""Turns ROS messages into readings. It needs no ROS, and serves live topics and bags alike."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from zono_diffusion.decoding.field_paths import FieldPath, Schema
from zono_diffusion.decoding.message_layout import MessageLayout
from zono_diffusion.decoding.quantities import quantity_of
from zono_diffusion.decoding.senders import MixedSendersError, SenderWatch, names_somebody
from zono_diffusion.decoding.stamp_reader import Basis, StampReader
from zono_diffusion.decoding.stream import READING_TYPE, Stream
from zono_diffusion.decoding.transforms import Lookup, Span
from zono_diffusion.errors import BadMessageError, InputError
from zono_diffusion.limits import MAX_MAGNITUDE, MAX_ROWS_PER_TICK
from zono_diffusion.models.range_sensor import RangeSensor
from zono_diffusion.models.speed_bound import OdometryBounds
from zono_diffusion.models.stale_readings import NOT_POSITIVE, FrozenOdometry, StaleRanges
from zono_diffusion.models.stamps import to_stamp
from zono_diffusion.models.time_doubt import TimeDoubt
from zono_diffusion.observer.spec import NetworkSpec

CONFLICT = "conflicting values under one stamp"
_TOO_SHORT, _TOO_LONG = "an array is too short", "an array is too long"
# Radians per second that a gyro can show on a parked robot.
_TURN_AT_REST = 0.05


class Sample(NamedTuple):
    stamp: int
    values: list[float]
    doubt: TimeDoubt
    basis: Basis


class _Found(NamedTuple):
    entry: int
    numbers: list[float]  # as the message has them
    sample: Sample


class Decoding:
    """What the decoders of one node or one bag have in common.

    A bag's reader keeps repeated ranges, to judge them with hindsight.
    """

    def __init__(self, spec: NetworkSpec, lookup: Lookup, keeps_repeats: bool = False) -> None:
        self.spec, self.lookup, self._keeps_repeats = spec, lookup, keeps_repeats
        self._indices: dict[tuple[str, FieldPath | None, FieldPath | None], _Entries] = {}
        self._ranges: dict[tuple[str, bool], StaleRanges] = {}

    def entries(self, stream: Stream, array: FieldPath | None) -> "_Entries":
        key = stream.topic, array, stream.source.id_field
        return self._indices.setdefault(key, _Entries(*key[1:]))

    def ranges(self, stream: Stream) -> StaleRanges:
        keep = stream.source.keep_repeats or self._keeps_repeats
        return self._ranges.setdefault((stream.target, keep), StaleRanges(keep))


class _Entries:
    """Sorts a message's entries by id once, for all the sensors that read it."""

    def __init__(self, array: FieldPath | None, id_field: FieldPath | None) -> None:
        self._array, self._id = array and array.getter(), id_field and id_field.getter()
        self._message: Any = None
        self._by_id: dict[Any, list[int]] = {}

    def of(self, message: Any, wanted: object) -> Sequence[int]:
        if message is not self._message:
            count = len(self._array(message, 0)) if self._array else 1
            if count > MAX_ROWS_PER_TICK:
                raise BadMessageError(_TOO_LONG)
            by_id = defaultdict(list)
            for entry in range(count):
                by_id[self._id(message, entry) if self._id else None].append(entry)
            self._message, self._by_id = message, by_id
        return self._by_id.get(wanted, ())


class Decoder:
    """Reads one stream from messages of one type. Raises InputError if the two do not fit."""

    def __init__(self, stream: Stream, message_type: str, schema: Schema, shared: Decoding) -> None:
        self.stream, self.message_type, model = stream, message_type, stream.model
        layout = MessageLayout(stream, message_type, schema)
        self._entries, self._wanted = shared.entries(stream, layout.array), layout.wanted_id
        self._tests = _tests(stream, layout)
        self._values = [path.getter() for path in layout.values]
        self._whole_array = layout.whole_array
        self._limits = [path.getter() for path in layout.limits]
        self._stamps = StampReader(stream.source, layout.stamps)
        # Both the reading's stamp and those of the transforms can be off by the skew.
        self._skew = 2 * to_stamp(shared.spec.clock_skew)
        self._quantity = quantity_of(stream, layout, shared.spec.frame, shared.lookup)
        self._size = model.size if model else 2
        self._senders = SenderWatch(layout.unread)
        self._ranges = shared.ranges(stream) if isinstance(model, RangeSensor) else None
        self._twist = layout.twist.getter() if layout.twist and stream.is_odometry else None
        bounds = getattr(shared.spec.motion, "odometry", None) or OdometryBounds()
        self._travel, self._turning = FrozenOdometry(bounds.max_gap), FrozenOdometry(bounds.max_gap)
        self._yaw, self._laps = 0.0, 0
        # When each set of numbers arrived without a stamp, if a transform can change them.
        self._arrivals: dict[tuple[float, ...], int] = {}
        self._is_framed = bool(
            model and layout.frames and (layout.is_point or stream.gives_position)
        )

    def decode(self, message: Any, arrival: int, skip: Callable[[str], None]) -> list[Sample]:
        """The message's readings for this stream. `skip` gets the cause for each unusable one.

        Raises MixedSendersError once the topic proves to carry somebody else's as well.
        """
        try:
            entries = self._entries.of(message, self._wanted)
        except (IndexError, BadMessageError) as cause:
            skip(_TOO_SHORT if isinstance(cause, IndexError) else str(cause))
            return []
        found = []
        for entry in entries:
            try:
                if self._passes(message, entry):
                    numbers = self._numbers(message, entry)
                    found.append(
                        _Found(entry, numbers, self._sample(message, entry, numbers, arrival))
                    )
            except IndexError:  # noqa: PERF203
                skip(_TOO_SHORT)
            except BadMessageError as cause:
                skip(str(cause))
        # Only now may anything be remembered, since a message can be put off for its transform.
        return self._measurements(message, found, skip) if found else []

    def _passes(self, message: Any, entry: int) -> bool:
        for get, holds, cause in self._tests:
            if not holds(get(message, entry)):
                if cause:
                    raise BadMessageError(cause)
                return False
        return True

    def _numbers(self, message: Any, entry: int) -> list[float]:
        raw = [get(message, entry) for get in self._values]
        if self._whole_array and len(raw := raw[0]) > MAX_ROWS_PER_TICK:
            raise BadMessageError(_TOO_LONG)
        return [float(each[0] if type(each) is bytes else each) for each in raw]

    def _sample(self, message: Any, entry: int, numbers: list[float], arrival: int) -> Sample:
        stamp, doubt, basis = self._stamps.date(message, entry, arrival, numbers)
        if basis is Basis.ARRIVAL and self.stream.is_odometry:
            raise BadMessageError("no stamp")
        first, last = doubt.around(stamp)
        span = Span(first - self._skew, stamp, last + self._skew)
        values = self._quantity.read(message, entry, numbers, span)
        if not sum(map(abs, values[: self._size])) <= MAX_MAGNITUDE:
            raise BadMessageError("not finite")
        if self._limits:
            least, most = self._limits
            _check_limits(numbers[0], least(message, entry), most(message, entry))
        return Sample(stamp, values, doubt, basis)

    def _measurements(
        self, message: Any, found: list[_Found], skip: Callable[[str], None]
    ) -> list[Sample]:
        samples = []
        try:
            for entry, _, sample in found:
                self._senders.check(message, entry, sample.stamp, sample.values[: self._size])
        except MixedSendersError as mixed:
            place = self.stream.source.error("topic", f"{self.stream.topic}: {mixed}")
            raise MixedSendersError(str(place)) from None
        disputed = _disputed([each.sample for each in found], self._size) if found[1:] else ()
        for entry, numbers, sample in found:
            may_be_copy = self._is_framed and sample.basis is Basis.ARRIVAL
            if sample.stamp in disputed:
                skip(CONFLICT)
            elif may_be_copy and self._is_copy(tuple(numbers[:3]), sample):
                skip("repeated message")
            elif cause := self._stale(message, entry, sample):
                skip(cause)
            else:
                samples.append(sample)
        return samples

    def _is_copy(self, numbers: tuple[float, ...], sample: Sample) -> bool:
        """A moving frame puts each copy of a message elsewhere, so the observer could not tell."""
        before = self._arrivals.get(numbers)
        if before is not None and abs(sample.stamp - before) <= sample.doubt.width + self._skew:
            return True
        self._arrivals.pop(numbers, None)
        self._arrivals[numbers] = sample.stamp
        if len(self._arrivals) > MAX_ROWS_PER_TICK:
            del self._arrivals[next(iter(self._arrivals))]
        return False

    def _stale(self, message: Any, entry: int, sample: Sample) -> str:
        if self._ranges:
            cause = self._ranges.fault_of(self.stream.name, sample.values[0])
            # Our own message carries what a model gives, which near an anchor can be below zero.
            return "" if cause == NOT_POSITIVE and self.message_type == READING_TYPE else cause
        if self._twist is None:
            return ""
        (x, y, yaw), twist = sample.values, self._twist(message, entry)
        speed, rate = math.hypot(twist.linear.x, twist.linear.y), abs(twist.angular.z)
        cause = self._travel.fault_of(sample.stamp, x, y, speed)
        if math.isnan(yaw):
            return cause
        self._laps += round((self._yaw - yaw) / math.tau)
        self._yaw, turned = yaw, yaw + self._laps * math.tau
        return (
            self._turning.fault_of(sample.stamp, turned, 0, rate * (rate > _TURN_AT_REST)) or cause
        )


def _tests(stream: Stream, layout: MessageLayout) -> list[tuple[Any, Any, str]]:
    """Getter, test and cause. Somebody else's message is no fault, so those tests come first."""
    tests = []
    for condition, is_text in zip(stream.source.where, layout.tested_are_text, strict=True):
        try:
            holds = condition.test(stream.target, is_text)
        except InputError as cause:
            raise stream.source.error("where", cause) from None
        picks = len(condition.wanted) > 1 or names_somebody(condition.path)
        tests.append((condition.path.getter(), holds, "" if picks else f"{condition} fails where"))
    return sorted(tests, key=lambda test: bool(test[2]))


def _check_limits(value: float, least: float, most: float) -> None:
    """A driver that knows no limit leaves it at zero. Many clamp what lies beyond one."""
    if value < least or 0 < most < value:
        raise BadMessageError("range outside its own min and max")
    if value and value in (least, most):
        raise BadMessageError("range at its own min or max")


def _disputed(samples: list[Sample], size: int) -> set[int]:
    """The stamps under which one message has different values."""
    firsts = {sample.stamp: sample.values[:size] for sample in samples}
    return {sample.stamp for sample in samples if sample.values[:size] != firsts[sample.stamp]}
