import math
import random
from collections import Counter

import pytest
import yaml
from damage import damaged
from sweeps import count

from zono_diffusion import limits
from zono_diffusion.configuration import yaml_file
from zono_diffusion.configuration.yaml_file import parse_yaml, read_yaml
from zono_diffusion.errors import InputError

CLEAN = """\
# Größe
base: &base {bound: 0.5, F: [[1,0],[0,1]]}
nodes:
  - name: 007
    <<: *base
  - <<: [*base]
    name: "Küche"
    bound: 2
"""
BASE = {"bound": 0.5, "F": [[1, 0], [0, 1]]}
EXPECTED = {"base": BASE, "nodes": [BASE | {"name": 7}, BASE | {"name": "Küche", "bound": 2}]}
BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(25))
CHAIN = "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(99))


@pytest.fixture(autouse=True, params=["SafeLoader", "CSafeLoader"])
def _each_parser(request, monkeypatch):
    if not hasattr(yaml, request.param):
        pytest.skip("PyYAML was built without libyaml")
    monkeypatch.setattr(yaml_file, "_LOADER", getattr(yaml, request.param))


@pytest.mark.parametrize(
    "raw",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(" ", "\u00a0").encode(),
        CLEAN.replace(" ", "\u00a0").encode("cp1252"),
        "# Замер\n".encode("cp1251") + CLEAN.encode(),
        f"---\n{CLEAN}---\n".encode(),
        f"```yaml\n{CLEAN}```\n".encode(),
    ],
    ids=range(12),
)
def test_every_ordinary_form_gives_the_clean_result(tmp_path, raw):
    (tmp_path / "c.yaml").write_bytes(raw)
    assert read_yaml(tmp_path / "c.yaml").data == EXPECTED


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *{"1": 1, "1.0": 1.0, "1e-3": 0.001, "+2": 2, ".5": 0.5, "010": 10}.items(),
        *{"-.inf": -math.inf, "True": True, "false": False, "~": None, "": None}.items(),
        *{"'1'": "1", "''": "", "!!str 1": "1", "[0,1]": [0, 1], "[1,-2, 3]": [1, -2, 3]}.items(),
        ("[1,2,3, 4,5,6]", [1, 2, 3, 4, 5, 6]),
        ("{1: 2,3: 4}", {"1": 2, "3": 4}),
        ("{007: a, 1e3: b, no: c, null: d}", {"007": "a", "1e3": "b", "no": "c", "null": "d"}),
        *((text, text) for text in ("no", "on", "1:30", "2024-01-31", "0x10", "1_000", "0,5")),
    ],
)
def test_scalars_hold_no_surprises(text, value):
    data = parse_yaml(text, "--set").data
    assert (data, type(data)) == (value, type(value))


def test_lines_and_texts_can_be_looked_up():
    document = parse_yaml(CLEAN, "c.yaml")
    assert document.line_of(("nodes",)) == 3
    assert document.line_of(("nodes", 1, "bound")) == 8
    assert document.line_of(("nodes", 0, "bound")) == 2
    assert document.line_of(("nodes", 1, "absent", 4)) == 6
    assert document.line_of(("absent",)) is None
    assert document.text_of(("nodes", 0, "name")) == "007"
    assert document.text_of(("nodes", 0, "name", "deeper")) is None
    assert document.text_of(("nodes",)) is None
    assert parse_yaml("1e3", "--set").text_of(()) == "1e3"
    assert parse_yaml("", "--set").line_of(("a",)) is None


def test_uses_of_an_alias_are_independent():
    data = parse_yaml(CLEAN, "c.yaml").data
    data["nodes"][0]["F"][0][0] = 9
    assert data["base"] == BASE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", "3: the key 'a' is already set on line 1"),
        ("a: 1\n---\nb: 2", "3: a second document"),
        ("a: 1\nb: [1, 2\nc: 3", "3: not valid YAML.* starts on line 2"),
        ("a: 1\n  b: 2", "2: .*check the indentation"),
        ("a:\n\tb: 1", "2: .*tabs"),
        ("a: 1\nb: !!python/name:os.getcwd ''", "2: the tag"),
        ("a: 1\nb: \x07", "2: the character"),
        ("a: \udce8\udcec\udcff", "1: .*UTF-8"),
        ("[1]: 2", "1: a key must be a name"),
        ("<<: 1", "1: << takes a mapping"),
        ("a: *b", "1: .*has no anchor"),
        ("a: &a [*a]", "1: .*contains itself"),
        ("[" * 100_000, "1: .*nest"),
        (CHAIN, r"\d+: nested more than"),
        (BOMB, r"\d+: more than 2000000 values"),
        ("a: 1\nb: [0,5, 1,5]", "2: '0,5' could be one number or two; write '0.5' or '0, 5'"),
        ("ü: [[1, -2,5]]", "1: '-2,5' could be"),
        ("a: [0,05]", "1: '0,05' could be"),
        ("a: {bound: 0,5}", "1: '0,5' could be"),
        ("a: {bound: 1,5e-3, b: 1}", "1: '1,5e-3' could be"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=r"^c\.yaml:" + message):
        parse_yaml(text, "c.yaml")


def test_a_missing_or_huge_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"c\.yaml: No such file"):
        read_yaml(tmp_path / "c.yaml")
    with (tmp_path / "c.yaml").open("wb") as file:
        file.truncate(limits.MAX_CONFIG_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        read_yaml(tmp_path / "c.yaml")


def test_damaged_files_load_or_raise_input_error(tmp_path):
    rng = random.Random(3)
    path = tmp_path / "c.yaml"
    outcomes = Counter()
    for _ in range(count(200, 2000)):
        path.write_bytes(damaged(CLEAN, rng))
        try:
            read_yaml(path)
        except InputError as error:
            outcomes["refused" if str(error).startswith(f"{path}:") else str(error)] += 1
        else:
            outcomes["read"] += 1
    assert set(outcomes) == {"read", "refused"}
