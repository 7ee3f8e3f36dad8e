"""Our bytes against the generated serializer. No DDS."""

import math
import random
import struct
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.spatial import ConvexHull
from sweeps import count

pytest.importorskip("rclpy", reason="needs ROS 2; use scripts/test")

from message_samples import SETTINGS, Sample
from rclpy.serialization import deserialize_message, serialize_message

from zono_diffusion import limits
from zono_diffusion.errors import BadMessageError
from zono_diffusion.msg import HeadingSlices, Measurements, Zonotope
from zono_diffusion.observer.observer import Observer
from zono_diffusion.ros.outputs.markers import SetPainter
from zono_diffusion.ros.outputs.poses import polygon_message, pose_message
from zono_diffusion.ros.wire.cdr import Reader
from zono_diffusion.ros.wire.conversion import encode_batch, encode_estimate, encode_slices


@pytest.fixture(scope="module", params=SETTINGS)
def sample(request):
    return Sample(request.param)


def test_a_set_is_what_the_generated_code_reads_and_writes(sample):
    estimate = replace(sample.estimate, epoch=123_456_789)
    message = deserialize_message(encode_estimate(estimate), Zonotope)
    assert (message.sender, message.target) == (estimate.node, "")
    assert (message.header.frame_id, message.model) == ("map", sample.spec.model)
    assert message.header.stamp.sec * 10**9 + message.header.stamp.nanosec == estimate.stamp
    assert message.epoch.nanosec == 123_456_789
    assert message.status == getattr(Zonotope, estimate.status.name)
    assert list(message.center) == estimate.center.tolist()
    generators = np.reshape(message.generators, (-1, message.dimension))
    assert np.array_equal(generators, estimate.zonotope.generators)
    outline = shapely.Polygon(np.reshape(message.outline, (-1, 2)))
    assert outline.exterior.is_ccw
    assert outline.area == pytest.approx(estimate.area)
    if hasattr(estimate.region, "faces"):
        hull = ConvexHull(np.reshape(message.vertices, (-1, 3)))
        assert hull.volume == pytest.approx(estimate.region.volume)
    else:
        assert not message.faces

    back = sample.decoder.estimate(serialize_message(message))
    assert (back.origin, back.stamp, back.epoch) == (estimate.origin, estimate.stamp, 123_456_789)
    assert back.status is estimate.status
    assert type(back.region) is type(estimate.region)
    assert shapely.Polygon(back.polygon).equals(outline)


def test_readings_are_what_the_generated_code_reads_and_writes(sample):
    keys, table, _ = sample.batch.rows
    message = deserialize_message(encode_batch(sample.batch), Measurements)
    assert list(message.stamps) == keys[:, 0].tolist() != []
    assert len(message.vectors) == len(keys) * message.dimension
    back = sample.decoder.batch(serialize_message(message))
    assert (back.origin, back.stamp) == (sample.batch.origin, sample.batch.stamp)
    assert np.array_equal(back.rows.keys, keys)
    assert np.array_equal(back.rows.table, table)


@pytest.mark.parametrize(
    ("name", "kind", "fields", "cause"),
    [
        ("zonotope", Zonotope, {"center": [math.nan, 0.0]}, "not finite"),
        ("zonotope", Zonotope, {"generators": [math.inf, 0.0]}, "not finite"),
        ("zonotope", Zonotope, {"generators": [1.0, 2.0, 3.0]}, "wrong size"),
        ("zonotope", Zonotope, {"center": []}, "wrong size"),
        ("zonotope", Zonotope, {"dimension": 3}, "wrong dimension"),
        ("zonotope", Zonotope, {"status": 0}, "unknown status"),
        ("zonotope", Zonotope, {"model": "mine"}, "another model"),
        ("zonotope", Zonotope, {"outline": [0.0] * limits.MAX_MESSAGE_BYTES}, "oversized"),
        ("polygon", Zonotope, {"outline": []}, "wrong size"),
        ("polygon", Zonotope, {"outline": [0.0] * 2 * (limits.MAX_VERTICES + 1)}, "wrong size"),
        ("solid", Zonotope, {"faces": [1.0] * 24}, "unit normals"),
        ("zonotope", Measurements, {"lower": [math.nan]}, "not finite"),
        ("zonotope", Measurements, {"lower": [1e6]}, "crossed bounds"),
        ("zonotope", Measurements, {"upper": []}, "wrong size"),
        ("zonotope", Measurements, {"kinds": [7]}, "unknown kind"),
        ("zonotope", Measurements, {"vectors": [0.0, 0.0]}, "unit vector"),
        ("zonotope", Measurements, {"sensors": [60_000]}, "out of range"),
        ("zonotope", Measurements, {"stamps": [-(2**63)]}, "out of range"),
        ("zonotope", Measurements, {"stamps": [0] * 5000}, "too many"),
    ],
)
def test_a_wrong_field_is_named(name, kind, fields, cause):
    sample = Sample(name)
    data = encode_estimate(sample.estimate) if kind is Zonotope else encode_batch(sample.batch)
    message = deserialize_message(data, kind)
    for field, value in fields.items():
        setattr(message, field, value)
    decode = sample.decoder.estimate if kind is Zonotope else sample.decoder.batch
    with pytest.raises(BadMessageError, match=cause):
        decode(serialize_message(message))


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 6])):
        at, kind = chance.randrange(len(data)), chance.randrange(5)
        if kind == 0:
            data[at] ^= 1 << chance.randrange(8)
        elif kind == 1:
            length = chance.choice([0, 1, 2, 3, 2**31, 2**32 - 1])
            data[at // 4 * 4 : at // 4 * 4 + 4] = struct.pack("<I", length)
        elif kind == 2:
            data = data[: at + 1] + chance.randbytes(chance.randrange(40))
        else:
            extremes = [0.0, -1.0, 5e-324, 1e-160, 9e11, -1e29, 1e29, 1e308, math.inf, math.nan]
            at = max(at // 8 * 8 - 4, 4)
            data[at : at + 8] = struct.pack("<d", chance.choice(extremes))
    return bytes(data)


@pytest.mark.filterwarnings("error")
def test_no_bytes_crash_a_node_or_spoil_its_output(sample):
    chance, spec, now = random.Random(1), sample.spec, sample.batch.stamp
    refused = 0
    sources = [
        (encode_estimate(sample.estimate), sample.decoder.estimate),
        (encode_batch(sample.batch), sample.decoder.batch),
    ]
    for data, decode in sources * 600:
        try:
            message = decode(damaged(data, chance))
        except BadMessageError:
            refused += 1
            continue
        observer = Observer(spec, sample.listener, now)
        observer.receive(message, now)
        published = observer.advance(now + 2 * spec.period_ns - 1).published
        assert len(published) == 2
        for estimate in published:
            assert np.isfinite(estimate.zonotope.generators).all()
            assert encode_estimate(estimate)
            assert np.isfinite(pose_message(estimate, spec.setting.space).pose.covariance).all()
            assert polygon_message(estimate).polygon.points
        assert SetPainter(sample.config, sample.listener).markers(estimate).markers
    assert 300 < refused < 1100


@pytest.fixture(scope="module")
def turning():
    """A mounted tag with doubtful stamps, on a robot whose odometry has begun to tell the angle."""
    return Sample("turning")


def test_slices_are_what_the_generated_code_reads_and_writes(turning):
    shared, (sets, place) = turning.shared, turning.shared.slices
    message = deserialize_message(encode_slices(shared), HeadingSlices)
    assert len(message.sizes) > 1
    assert len(message.corners) == 2 * sum(message.sizes)
    assert message.basis == HeadingSlices.TRACKED_FRAME
    turning.decoder.slices(serialize_message(message))
    back = turning.decoder.estimate(encode_estimate(shared)).slices
    assert back.place == place
    assert back.sets.view()[1:] == sets.view()[1:]
    assert back.sets.outermost.hausdorff_distance(sets.outermost) < 0.01
    assert turning.decoder.estimate(encode_estimate(shared)).slices is None


def test_slices_go_only_with_a_set_of_their_epoch(turning):
    turning.decoder.slices(encode_slices(turning.shared))
    assert (
        turning.decoder.estimate(encode_estimate(replace(turning.shared, epoch=1))).slices is None
    )


def test_doubt_and_offset_travel_as_rows_that_an_older_reader_may_skip(turning):
    rows, speed = turning.batch.rows, turning.spec.motion.speed
    data = encode_batch(turning.batch, speed)
    message = deserialize_message(data, Measurements)
    assert list(message.kinds) == [Measurements.SHELL, 4, 5]
    assert message.upper[0] == pytest.approx(rows.table[0, 2] + 0.002 * speed + 0.5)
    back = turning.decoder.batch(data).rows
    assert np.array_equal(back.keys, rows.keys)
    assert np.array_equal(back.traits, rows.traits)
    assert 0 <= back.table[0, 2] - rows.table[0, 2] < 1e-9
    assert 0 <= rows.table[0, 1] - back.table[0, 1] < 1e-9


@pytest.mark.filterwarnings("error")
def test_no_slices_crash_a_node(turning):
    chance, now, taken = random.Random(1), turning.shared.stamp, 0
    data, whole = encode_slices(turning.shared), encode_estimate(turning.shared)
    for _ in range(count(200, 5000)):
        try:
            turning.decoder.slices(damaged(data, chance))
        except BadMessageError:
            continue
        taken += 1
        observer = Observer(turning.spec, turning.listener, now)
        observer.receive(turning.decoder.estimate(whole), now)
        for estimate in observer.advance(now + 2 * turning.spec.period_ns - 1).published:
            assert np.isfinite([*estimate.pose, *estimate.polygon.ravel()]).all()
    assert taken > 50


def test_big_endian_numbers_are_read():
    reader = Reader(b"\0\0\0\0" + struct.pack(">BxHI2d", 7, 300, 2, 1.5, -2.0))
    assert reader.fields("BH") == (7, 300)
    assert reader.matrix(*reader.spans(1), 2, 1, 1).tolist() == [[1.5, -2.0]]
