"""Bags as a crash or a compressor leaves them give all that is whole, and stay as they are."""

import bz2
import shutil
import sqlite3
import struct
from contextlib import closing

import lz4.frame
import pytest
from bag_writer import (
    EPOCH,
    FORMATS,
    ONE_RANGE,
    RANGE,
    SECOND,
    build,
    configured,
    range_row,
    type_store,
    write_bag,
)
from rosbags import rosbag2

from zono_diffusion.bags.scanning import MCAP_MAGIC, zstd
from zono_diffusion.configuration.loader import load_config
from zono_diffusion.errors import InputError
from zono_diffusion.offline.recordings import read_recording

RANGES = [1 + step / 1024 for step in range(600)]
ROWS = [range_row(step / 64, step / 64, value) for step, value in enumerate(RANGES)]
SUFFIXES = {"mcap": ".mcap", "sqlite": ".db3", "ros1": ".bag"}


def content(folder, rows, form="mcap"):
    bag = write_bag(folder / f"{form}{len(list(folder.iterdir()))}", rows, form)
    return (bag if bag.is_file() else next(bag.glob(f"*{SUFFIXES[form]}"))).read_bytes()


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    return {form: content(folder, ROWS, form) for form in FORMATS}


@pytest.fixture(scope="module")
def thirds(tmp_path_factory):
    folder = tmp_path_factory.mktemp("thirds")
    return [content(folder, ROWS[first : first + 200]) for first in (0, 200, 400)]


@pytest.fixture
def opened(tmp_path):
    """Gives the ranges and the notes of a folder with these files, or of one file in it."""
    config, folder = load_config(configured(tmp_path, ONE_RANGE)), tmp_path / "run #1?"

    def run(files, name=""):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        for file, data in files.items():
            (folder / file).write_bytes(data)
        try:
            log = read_recording(folder / name, config)
        finally:
            assert {file.name: file.read_bytes() for file in folder.iterdir()} == files
        assert log.skipped == {}
        return log.tracks[""].readings["a"].values.ravel().tolist(), list(log.notes)

    return run


def metadata(*names):
    about = f"storage_identifier: '', relative_file_paths: [{', '.join(names)}]"
    return f"rosbag2_bagfile_information: {{{about}}}".encode()


@pytest.mark.parametrize("text", [b"", b"\0\0\0", b"{", b"[1]", b"a: b", None])
@pytest.mark.parametrize("form", ["mcap", "sqlite"])
def test_metadata_that_is_empty_or_names_no_storage(opened, whole, form, text):
    name = f"run_0{SUFFIXES[form]}"
    files = {name: whole[form], "metadata.yaml": metadata(name) if text is None else text}
    assert opened(files) == (RANGES, [])


@pytest.mark.parametrize("name", ["", "run.db3", "run.db3-wal"])
def test_the_messages_in_a_wal_file_are_read(opened, whole, tmp_path, name):
    live = tmp_path / "live.db3"
    live.write_bytes(whole["sqlite"])
    with closing(sqlite3.connect(live, isolation_level=None)) as database:
        rows = database.execute("SELECT * FROM messages WHERE id > 200").fetchall()
        database.execute("DELETE FROM messages WHERE id > 200")
        for statement in "PRAGMA journal_mode = WAL", "PRAGMA wal_autocheckpoint = 0", "BEGIN":
            database.execute(statement)
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        database.execute("COMMIT")
        files = {f"run.db3{e}": (tmp_path / f"live.db3{e}").read_bytes() for e in ("", "-wal")}
    assert opened({"run.db3": files["run.db3"]}) == (RANGES[:200], [])
    assert opened(files, name) == (RANGES, [])


def test_packed_parts_are_read_with_the_plain_ones(opened, thirds, whole):
    packed = {f"run_{n}.mcap.zstd": zstd().compress(part) for n, part in enumerate(thirds)}
    assert opened(packed) == (RANGES, [])
    assert opened(packed, "run_1.mcap.zstd") == (RANGES[200:400], [])
    assert opened({"run.db3.zstd": zstd().compress(whole["sqlite"])}) == (RANGES, [])
    # The recorder stopped while it packed the last part, and a player while it unpacked the first.
    packed["run_2.mcap.zstd"] = packed["run_2.mcap.zstd"][:300]
    assert opened(packed | {"run_2.mcap": thirds[2], "run_0.mcap": thirds[0][:999]}) == (RANGES, [])


def test_a_bag_that_compresses_each_message(tmp_path):
    store, writer = type_store(), rosbag2.Writer(tmp_path / "bag", version=9)
    writer.set_compression(rosbag2.CompressionMode.MESSAGE, rosbag2.CompressionFormat.ZSTD)
    with writer:
        data = store.serialize_cdr(build(RANGE, {"range": 2.5}), RANGE)
        writer.write(writer.add_connection("/r", RANGE, typestore=store), EPOCH, data)
    log = read_recording(tmp_path / "bag", load_config(configured(tmp_path, ONE_RANGE)))
    assert log.tracks[""].readings["a"].values.tolist() == [[2.5]]


def test_what_the_folder_and_its_metadata_disagree_on_is_noted(opened, thirds):
    files = {"run_0.mcap": thirds[0], "run_2.mcap": thirds[2], "other.mcap": thirds[1]}
    files |= {"metadata.yaml": metadata("run_0.mcap", "run_1.mcap"), "._run_0.mcap": b"\0\5"}
    assert opened(files | {"run_3.mcap": b""}) == (
        RANGES[:200] + RANGES[400:],
        [
            "the bag lacks run_1.mcap, which its metadata.yaml names",
            "not read, as metadata.yaml does not name it: other.mcap",
            "run_3.mcap is left out: it is empty",
        ],
    )


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("zeros", [0, 5000])
def test_a_cut_off_file_gives_what_is_whole(opened, whole, form, zeros):
    name, counts = f"run{SUFFIXES[form]}", []
    for share in 0.5, 0.7, 0.97:
        ranges, notes = opened({name: whole[form][: int(len(whole[form]) * share)] + bytes(zeros)})
        assert ranges == RANGES[: len(ranges)]
        assert notes == [f"{name} was cut off; its whole messages are used"]
        counts.append(len(ranges))
    assert 0 < counts[0] < counts[1] <= counts[2] > 400


def field(data):
    return struct.pack("<I", len(data)) + data


@pytest.mark.parametrize("packing", ["none", "lz4", "bz2"])
def test_an_active_ros1_bag_whose_chunk_was_never_closed(opened, whole, packing):
    """As rosbag leaves it: no index, and an open chunk whose sizes are still zero."""
    data, index = whole["ros1"], b"index_pos="
    start = data.index(b"compression=none") - 16
    (length,) = struct.unpack_from("<I", data, start)
    (size,) = struct.unpack_from("<I", data, start + 4 + length)
    at = data.index(index) + len(index)
    head = data[:at] + bytes(8) + data[at + 8 : start]
    fields = b"op=\5", f"compression={packing}".encode(), b"size=\0\0\0\0"
    pack = {"none": bytes, "lz4": lz4.frame.compress, "bz2": bz2.compress}[packing]
    chunk = field(b"".join(map(field, fields))) + bytes(4) + pack(data[start + 8 + length :][:size])
    notes = ["run.bag.active was cut off; its whole messages are used"]
    assert opened({"run.bag.active": head + chunk}, "run.bag.active") == (RANGES, notes)


def record(kind, *pieces):
    return struct.pack("<BQ", kind, sum(map(len, pieces))) + b"".join(pieces)


@pytest.mark.parametrize("form", ["ros1", "cdr"])
def test_an_mcap_file_without_an_index_in_any_order(opened, form):
    """As the fastwrite preset writes it, or `mcap convert` from ROS 1."""
    store, version = type_store(form), 1 if form == "ros1" else 2
    name, text = (
        RANGE.replace("/msg", "") if version == 1 else RANGE,
        store.generate_msgdef(RANGE, version)[0],
    )
    records = [
        record(1, field(b"ros%d" % version), field(b"")),
        record(
            3, b"\1\0", field(name.encode()), field(b"ros%dmsg" % version), field(text.encode())
        ),
        record(4, b"\1\0\1\0", field(b"/r"), field(form.encode()), field(b"")),
    ]
    for seconds, _, _, message in ROWS[1], ROWS[0], ROWS[2]:
        data = getattr(store, f"serialize_{form}")(build(RANGE, message, form), RANGE)
        times = struct.pack("<HIQQ", 1, 0, EPOCH + int(seconds * SECOND), 0)
        records.append(record(5, times, bytes(data)))
    data = b"".join([MCAP_MAGIC, *records, record(15, bytes(4)), record(2, bytes(20)), MCAP_MAGIC])
    assert opened({"run.mcap": data}) == (RANGES[:3], [])


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("run.mcap", b"", "it is empty"),
        ("run.mcap", MCAP_MAGIC + b"\1", "cut off before its first whole message"),
        ("run.bag", b"#ROSBAG V2.0\n", "cut off before its first whole message"),
        ("run.db3", b"SQLite format 3\0\x10\0", "before its first message"),
        ("run.db3", b"time,anchor,range\n", "no MCAP, SQLite or ROS 1 file"),
        ("run.bag", b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("metadata.yaml", metadata("run_0.db3"), "lacks run_0.db3"),
        ("metadata.yaml", b"", "lacks any .mcap or .db3 file"),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_true_cause(opened, name, data, cause):
    with pytest.raises(InputError, match=cause):
        opened({name: data})
