import random
import re
from collections import Counter

import numpy as np
import pytest
from damage import damaged
from log_files import load, readings
from public_logs import DATA, needs_logs
from sweeps import count

from zono_diffusion import limits
from zono_diffusion.errors import InputError
from zono_diffusion.logs.folder import read_anchors, read_log
from zono_diffusion.tables.series import Series

HEADER = "time,anchor,range\n"
ROWS = "0.1,a1,2.955\n0.2,Küche,0.94\n1.3,a1,12.5\n"
CLEAN = HEADER + ROWS
EXPECTED = {
    "Küche": ([200_000_000], [[0.94]]),
    "a1": ([100_000_000, 1_300_000_000], [[2.955], [12.5]]),
}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def each_line(pattern, header=None):
    lines = [pattern.format(*line.split(",")) for line in CLEAN.splitlines()]
    return "\n".join([header or lines[0], *lines[1:]]) + "\n"


FORMS = {
    "clean": CLEAN,
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "comment in another code page": "# Замер\n".encode("cp1251") + CLEAN.encode(),
    "decomposed accent": CLEAN.replace("ü", "u\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "aligned": each_line("{:>8} {:>8} {:>8}"),
    "quotes": each_line('"{}", "{}" ,"{}"'),
    "quoted decimal commas": each_line('"{}","{}","{}"').replace(".", ","),
    "spaces": each_line(" {} ,\u00a0{} , {} "),
    "case and order": each_line("{2},{0},{1}", "RANGE,Time,Anchor"),
    "synonyms": "Timestamp,BeaconID,distance\n" + ROWS,
    "extra columns": each_line("7,{},{},{},0.1,x,", "id,time,anchor,range,range_std,t,tag"),
    "note over two lines": each_line('{},{},{},"one,\n""two"""', "time,anchor,range,note"),
    "index column": each_line("0,{},{},{}", ",time,anchor,range"),
    "trailing delimiters": each_line("{},{},{},,"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "comments": CLEAN.replace("\n", '\n# a 5" wheel\n'),
    "title": "Time and range per anchor\nRun 3,,\n\n" + CLEAN,
    "header in a comment": "# " + CLEAN,
    "comment like a header": "# range,anchor,time\n" + CLEAN,
    "joined files": HEADER + ROWS.replace("\n", "\n\ufeff" + HEADER, 1),
    "reversed": HEADER + "".join(reversed(ROWS.splitlines(keepends=True))),
    "exponents": HEADER + "1e-1,a1,2955E-3\n+.2,Küche,.94\n1.3E+00,a1,1.25e1\n",
    "suffixes": "time_ms,anchor,range_mm\n100,a1,2955\n200,Küche,940\n1300,a1,12500\n",
    "row of units": "time,anchor,range\n[ms],-,(MM)\n100,a1,2955\n200,Küche,940\n1300,a1,12500\n",
    "row of no units": HEADER + "-,,-\n" + ROWS,
    "brackets": "t [\u00b5s],anchor,Range (cm)\n1e5,a1,295.5\n2e5,Küche,94\n13e5,a1,1250\n",
    "groups": 'time,anchor,rangeMm\n0.1,a1,"2,955.0"\n0.2,Küche,940\n1.3,a1,12 500\n',
}


@pytest.mark.parametrize("form", FORMS)
def test_every_ordinary_form_gives_the_clean_result(tmp_path, form):
    log = load(tmp_path, ranges=FORMS[form])
    assert readings(log) == EXPECTED
    assert log.skipped == {}


@pytest.mark.parametrize(
    ("text", "stamp"),
    [
        ("1700000000.123456789", 1700000000_123456789),
        ("1700000000.1234567886", 1700000000_123456789),
        ("1.700000000123456789e9", 1700000000_123456789),
        ("1700000000123456789", 1700000000_123456789),
        ("1700000000123456", 1700000000_123456000),
        ("1700000000123.5", 1700000000_123500000),
        ("2023-11-14T22:13:20.123456789Z", 1700000000_123456789),
        ("2023-11-14 22:13:20,5", 1700000000_500000000),
        ("2023-11-14T23:43:20+01:30", 1700000000_000000000),
        ("2023/11/14 7:13:20 -1500", 1700000000_000000000),
        ("20231114T221320.25Z", 1700000000_250000000),
        ("2023-11-14 22:13", 1699999980_000000000),
        ("-0.25", -250000000),
        ("0.30000000000000004", 300000000),
    ],
)
def test_times_are_exact(tmp_path, text, stamp):
    log = load(tmp_path, ranges=f"time;anchor;range\n{text};a;1\n")
    assert readings(log)["a"][0] == [stamp]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", ": the file is empty"),
        (ROWS, ": found no header"),
        (HEADER, ": there is no complete reading"),
        ("time,anchor,rnage\n" + ROWS, ":1: no column 'range'"),
        ("time,anchor,range_furlong\n" + ROWS, ":1: .*unknown unit 'furlong'"),
        ("time,anchor,range (0.1 m)\n" + ROWS, ":1: .*unknown unit"),
        ("time,anchor,range_mm\ns,,cm\n" + ROWS, ":2: 'cm' is not the unit of 'range_mm'"),
        (HEADER + ",,furlong\n" + ROWS, ":2: column 'range': 'furlong' is not a number"),
        ("time,time_ns,anchor,range\n1,2,a,3\n", ":1: both 'time' and 'time_ns'"),
        (CLEAN + "2,a1,far\n", ":5: column 'range': 'far' is not a number"),
        (CLEAN + "2,a1,1_0\n", ":5: .* is not a number"),
        (CLEAN + "2,a1,1e13\n", ":5: .* beyond the limit"),
        (CLEAN + "1e9999,a1,1\n", ":5: .* out of range"),
        (CLEAN + "2,a1,1,5\n", ":5: the row has 4 cells"),
        (CLEAN + '2,a1,"1\n3,a1,2\n', ":5: a quote is opened"),
        (CLEAN + '2,a1,"1,234"\n', ":5: '1,234' could mean 1.234 or 1234"),
        (GERMAN + "2;a1;1.234\n", ":5: '1.234' could mean"),
        ("time\tanchor\trange\n1\ta\t1,234\n", ":2: '1,234' could mean"),
        (CLEAN + "1700000000.5,a1,1\n", ":5: .* more than a year away"),
        (CLEAN + "2024-01-31T12:00:00,a1,1\n", ":5: .* but line 2 has seconds"),
        (HEADER + "2024-01-31T12:00Z,a,1\n2024-01-31T12:01,a,1\n", ":3: .* without a zone"),
        (HEADER + "01/02/2024 12:00:00,a,1\n", ":2: .* ambiguous or incomplete"),
        (HEADER + "12:00:01.5,a,1\n", ":2: .* ambiguous or incomplete"),
        (HEADER + "2024-02-30T12:00:00,a,1\n", ":2: .* is not a date"),
        (HEADER + "1.70001E+18,a,1\n1.70001E+18,a,2\n", ":2: the times have lost digits"),
        (HEADER + "50000000000,a,1\n", ":2: .* name the unit"),
        (HEADER + "1500000000000,a,1\n1500100000000,a,1\n", ":2: .* name the unit"),
        (HEADER + "0,a,1\n100000000,a,1\n", ":2: .* name the unit"),
        (HEADER + f"1,{'a' * 200},1\n", ":2: .* at most 128"),
        (HEADER + "1" * 70_000, ":2: the line is longer"),
        ((HEADER + "1,Кухня,1\n").encode("cp1251"), ":2: .* save the file as UTF-8"),
        (CLEAN.encode("utf-16")[:-1], ": the text is damaged"),
        (b"PK\x03\x04", ": this is a spreadsheet workbook"),
    ],
    ids=lambda value: ascii(value)[-30:],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(InputError, match=r"ranges\.csv" + message):
        load(tmp_path, ranges=content)


def test_rows_left_out_are_counted(tmp_path):
    gaps = "2,a1,\n,a1,3\n2,,3\n2,a1,NaN\n2,a1,-inf\n2,a1,#N/A\n2,a9,NA\n2,a1\n"
    log = load(tmp_path, ranges=HEADER + gaps + ROWS + "0.10,a1,2.9550\n#3,a1,4\n")
    assert readings(log) == EXPECTED
    assert log.skipped == {
        "ranges.csv: commented out": 1,
        "ranges.csv: empty cell": 8,
        "ranges.csv: repeated row": 1,
    }


@pytest.mark.parametrize("mark", ".,")
def test_a_long_shuffled_log_reads_back_exactly(tmp_path, mark):
    rng = random.Random(1)
    rows = {(time, rng.choice("abc"), rng.randrange(1, 30_000)) for time in range(1500)}
    lines = [f"{t};{name};{value / 10}\n".replace(".", mark) for t, name, value in sorted(rows)]
    lines += [";a;1\n"] * 3
    rng.shuffle(lines)
    log = load(tmp_path, ["ranges: verbatim"], ranges="time;anchor;range_cm\n" + "".join(lines))
    for name in "abc":
        own = sorted(row for row in rows if row[1] == name)
        assert readings(log)[name] == ([r[0] * 10**9 for r in own], [[r[2] / 1000] for r in own])


@pytest.mark.parametrize("cell", ["1e13", "1-2", "1e999"])
def test_a_bad_cell_far_down_is_found(tmp_path, cell):
    with pytest.raises(InputError, match=":1502: "):
        load(tmp_path, ranges=HEADER + ROWS * 500 + f"2,a1,{cell}\n")


def test_a_whole_log(tmp_path):
    log = load(
        tmp_path,
        Ranges=CLEAN,
        ANCHORS="anchor,x [mm],y,z\nKüche,1500,2,\na1,0,-1,3\na1,0,-1,3\n",
        measurements="time,node,value2,value1\n0,gps,2,1\n1,gps,,1\n0,n1,,5\n",
        truth="time,x,y,z\n0,1,2,3\n1,4,5,6\n",
        odometry="time,x,y,yaw_deg,yaw_rate\n1,1,2,180,9\n",
    )
    track = log.tracks[""]
    assert readings(log) == EXPECTED | {"gps": ([0], [[1, 2]]), "n1": ([0], [[5]])}
    assert {k: v.tolist() for k, v in log.anchors.items()} == {"Küche": [1.5, 2], "a1": [0, -1, 3]}
    assert track.truth.values.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert track.odometry.values.tolist() == [[1, 2, np.pi]]
    assert log.skipped == {"measurements.csv: empty cell": 1}


def test_absent_yaw_is_nan_and_empty_z_is_absent(tmp_path):
    log = load(tmp_path, ranges=CLEAN, odometry="time,x,y\n1,2,3\n", truth="time,x,y,z\n1,2,3,\n")
    np.testing.assert_array_equal(log.tracks[""].odometry.values, [[2, 3, np.nan]])
    assert log.tracks[""].truth.values.tolist() == [[2, 3]]


def test_poses_from_another_clock_are_left_out_and_counted(tmp_path):
    log = load(tmp_path, ranges=CLEAN, truth="time,x,y\n1700000000,2,3\n")
    assert log.tracks[""].truth is None
    assert log.skipped == {"truth.csv: no time in common with the readings": 1}


TWO_TARGETS = "time,target,anchor,range\n1,r1,a,1\n1,r2,a,2\n1,,a,3\n"


def test_targets_have_their_own_tracks(tmp_path):
    log = load(tmp_path, ranges=TWO_TARGETS, truth="time,x,y,target\n1,2,3,r2\n")
    assert list(log.tracks) == ["r1", "r2"]
    assert readings(log, "r2") == {"a": ([10**9], [[2]])}
    assert log.tracks["r1"].truth is None
    assert log.tracks["r2"].truth.values.tolist() == [[2, 3]]
    assert log.skipped == {"ranges.csv: empty cell": 1}


def test_ranges_that_stand_for_not_heard_are_counted(tmp_path):
    log = load(tmp_path, ranges="time,anchor,range\n1,a,0\n2,a,3\n3,b,-1\n")
    assert readings(log, "") == {"a": ([2 * 10**9], [[3]])}
    assert log.skipped == {"ranges.csv: range is not positive": 2}


def test_a_lone_target_needs_no_name_in_the_truth(tmp_path):
    log = load(tmp_path, ranges="time,tag,anchor,range\n1,r1,a,1\n", truth="time,x,y\n1,2,3\n")
    assert len(log.tracks["r1"].truth) == 1


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"range": CLEAN}, "neither ranges.csv nor measurements.csv, only 'range.csv'"),
        ({"ranges": CLEAN, "anchors": "anchor,x,y\nA1,0,0\n"}, r"csv:2: .*did you mean 'A1'"),
        ({"ranges": CLEAN, "measurements": "time,node,value\n1,a1,1\n"}, "in ranges.csv too"),
        ({"ranges": TWO_TARGETS, "truth": "time,x,y\n1,2,3\n"}, "add a column 'target'"),
        ({"ranges": TWO_TARGETS, "truth": "time,x,y,target\n1,2,3,R1\n"}, "did you mean 'r1'"),
        ({"ranges": TWO_TARGETS, "measurements": "time,node,value\n1,n,1\n"}, "or neither"),
        ({"ranges": CLEAN, "odometry": "time,x,y,yaw_grad\n1,2,3,4\n"}, "unknown unit 'grad'"),
        ({"measurements": "time,node,value1,value3\n1,n,1,2\n"}, "value1, value2"),
        ({"ranges": "t,tag,anchor,range\n" + "".join(f"1,{i},a,1\n" for i in range(65))}, "64 t"),
    ],
)
def test_files_that_do_not_fit_together_are_refused(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, **files)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,1,2\na,1,3\n", ":3: .* somewhere else on line 2"),
        ("a,1,\n", ":2: .* needs both x and y"),
        ("a,1,2\n,3,4\n", ":3: the anchor has no name"),
        ("", "no anchors"),
    ],
)
def test_an_anchor_is_never_skipped(tmp_path, rows, message):
    (tmp_path / "anchors.csv").write_text("anchor,x,y\n" + rows)
    with pytest.raises(InputError, match=message):
        read_anchors(tmp_path / "anchors.csv")


def test_sums_below_the_anchors_are_no_anchors(tmp_path):
    (tmp_path / "anchors.csv").write_text("anchor,x,y\nSum,1,2\na,3,4\nTotal,4,6\nAverage:,2,\n")
    assert list(read_anchors(tmp_path / "anchors.csv")) == ["Sum", "a"]


def test_paths_that_are_no_log(tmp_path):
    with pytest.raises(InputError, match="missing: No such file"):
        read_log(tmp_path / "missing")
    with (tmp_path / "ranges.csv").open("wb") as file:
        file.truncate(limits.MAX_LOG_FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 1024 MiB"):
        read_log(tmp_path)
    with pytest.raises(InputError, match="a log is a folder"):
        read_log(tmp_path / "ranges.csv")
    with pytest.raises(InputError, match="this is a folder"):
        read_anchors(tmp_path)


def test_series_slices_and_interpolates_at_epoch_size():
    start = 1700000000_000000001
    series = Series(start + np.array([0, 4, 4, 8]), np.array([[0.0], [4], [6], [14]]))
    assert series.between(start + 4, start + 8).values.tolist() == [[4], [6]]
    assert len(series.between(start + 9, start + 20)) == 0
    wanted = start + np.array([-5, 1, 5, 8, 99])
    assert series.interpolate(wanted).tolist() == [[0], [1], [8], [14], [14]]
    assert series.interpolate(start + 3).tolist() == [3]


@needs_logs
@pytest.mark.parametrize("name", ["cuhk", "labyrinth", "plaza"])
def test_public_logs_agree_with_numpy(name):
    table = np.genfromtxt(DATA / name / "ranges.csv", "f8,U8,f8", delimiter=",", names=True)
    log = read_log(DATA / name)
    left_out = 0
    assert set(log.anchors) == set(table["anchor"])
    for anchor, series in log.tracks[""].readings.items():
        own = np.unique(table[(table["anchor"] == anchor) & (table["range"] > 0)])
        kept = np.isin(np.round(own["time"] * 1e9), series.stamps)
        np.testing.assert_array_equal(series.stamps, np.round(own["time"][kept] * 1e9))
        np.testing.assert_array_equal(series.values[:, 0], own["range"][kept])
        left_out += (~kept).sum()
    assert left_out <= len(table) / 500


def test_damaged_files_load_or_raise_input_error(tmp_path):
    rng = random.Random(2)
    samples = [("ranges", content) for content in FORMS.values()] + 4 * [
        ("anchors", "anchor,x,y,z\na1,0,1.5,\nKüche,1e3,-2,3\n"),
        ("truth", "time,x,y\n2024-01-31T12:00:00.5+01:00,1,2\n2024-01-31T12:00:01Z,3,4\n"),
        ("odometry", "time,target,x,y,yaw_deg\n1700000000123456789,r,1,2,90\n"),
        ("ranges", "%time,field.header.stamp,field.id0,field.range0,field.ok\n5,4,a,2.5,1\n"),
        ("ranges", "1.5 DIST,1,AN0,0CA8,0.00,8.00,2.25,6.50,POS,2.55,2.01,1.71,98\n"),
        ("ranges", "7,250000000,a1,0,0.5,0.0,50.0,3.5\n7,350000000,a1,0,0.5,0.0,50.0,3.25\n"),
        ("bearings", "sec,nsec,anchor,bearing,tag_addr\n1,5,a1,0.5,7\n1,5,a1,0.6,8\n"),
        ("truth", "0.5 1 2 0 0 0 0 1\n0.75 1 2 0 0 0 1 0\n"),
        ("truth", "Objects\n100\n,,r\nFrame,Sub Frame,TX,TY,TZ\n,,mm,mm,mm\n21,0,1,2,3\n"),
        ("odometry", "t,x,y,vx\n0.5,1,2,1\n0.6,1,2,1\n0.7,1,3,0\n"),
        ("measurements", "time;node;value1;value2\n0,5;n;1.234,5;\n1;m;2;3\n"),
    ]
    outcomes = Counter()
    for _ in range(count(250, 5000)):
        name, content = rng.choice(samples)
        try:
            log = load(tmp_path, **{"ranges": CLEAN, name: damaged(content, rng)})
        except InputError as error:
            outcomes["refused" if re.fullmatch(r".*\.csv:.*", str(error)) else str(error)] += 1
        else:
            outcomes["read"] += 1
            for track in log.tracks.values():
                for series in track.readings.values():
                    assert np.isfinite(series.values).all()
                    assert (np.diff(series.stamps) > 0).all()
        (tmp_path / f"{name}.csv").unlink()
    assert set(outcomes) == {"read", "refused"}
