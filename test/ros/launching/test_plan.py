"""What `run` and the launch file start, and the view that RViz is given. No DDS."""

import ast
import importlib.util
import json
from pathlib import Path

import pytest
import yaml
from checkout import ROOT

from zono_diffusion.errors import InputError
from zono_diffusion.ros.launching.arguments import ARGUMENTS, options_from
from zono_diffusion.ros.launching.middleware import Middleware
from zono_diffusion.ros.launching.plan import Options, make_plan
from zono_diffusion.ros.recording.lateness import Lateness

LAUNCH_FILE = ROOT / "launch/network.launch.py"
DEFAULTS = {name: default for name, (default, _) in ARGUMENTS.items()}
NAMES = [f"n{number}" for number in range(1, 9)]


def plan_for(**arguments):
    return make_plan(options_from(DEFAULTS | {"rviz": "false"} | arguments))


def parameters(process):
    pairs = (word.split(":=", 1) for word in process.ros_arguments[1::2])
    return {key: yaml.safe_load(value) for key, value in pairs}


def programs(plan):
    return [process.program for process in plan.processes]


def groups(plan):
    return [parameters(p)["node"] for p in plan.processes if p.program == "observer"]


def network(folder, nodes, **keys):
    text = {"workspace": [[0, 9], [0, 9]], "motion": {"speed": 1}, "nodes": nodes, **keys}
    (folder / "network.yaml").write_text(json.dumps(text))
    return str(folder / "network.yaml")


def ranging(count, **keys):
    sensors = ({"anchor": [number, 0], "error": [-1, 1]} | keys for number in range(count))
    return {f"a{number}": {"sensor": sensor} for number, sensor in enumerate(sensors)}


def test_the_launch_defaults_are_those_of_run():
    assert options_from(DEFAULTS) == Options(overrides=[])


def test_the_demo_has_a_process_for_each_node_and_stays_on_localhost():
    plan = plan_for()
    assert programs(plan) == ["observer"] * 8 + ["simulator", "scene"]
    assert groups(plan) == [[name] for name in NAMES]
    assert plan.environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert plan_for(discovery="subnet").environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "SUBNET"


def test_every_process_gets_the_same_settings():
    plan = plan_for(
        overrides="neighbours=2 'motion.Q=[[1, 0], [0, 1]]'", use_sim_time="True", namespace="/a/b/"
    )
    assert plan.namespace == "/a/b"
    for process in plan.processes:
        given = parameters(process)
        assert given["overrides"] == ["neighbours=2", "motion.Q=[[1, 0], [0, 1]]"]
        assert given["use_sim_time"] is True
        assert Path(given["config"]).is_absolute()


def test_nodes_are_grouped_when_asked_or_when_there_are_many(tmp_path):
    assert groups(plan_for(group="3")) == [NAMES[:3], NAMES[3:6], NAMES[6:]]
    many = groups(plan_for(config=network(tmp_path, ranging(200))))
    assert len(many) <= 16
    assert [name for group in many for name in group] == list(ranging(200))


def test_a_robot_is_not_simulated_and_keeps_its_discovery(tmp_path):
    pytest.importorskip("rclpy")
    plan = plan_for(config=network(tmp_path, ranging(2, topic="/uwb/{sensor}")))
    assert programs(plan) == ["observer", "observer", "scene"]
    assert parameters(plan.processes[0])["default_topics"] is False
    assert "ROS_AUTOMATIC_DISCOVERY_RANGE" not in plan.environment


@pytest.mark.parametrize(
    ("pushed", "given", "added"),
    [
        ("/robot1", "robot1", ""),
        ("/robot1", "/robot1/", ""),
        ("/site/robot1/localization", "robot1", ""),
        ("/robot10", "robot1", "/robot1"),
        ("/site", "robot1", "/robot1"),
        ("/", "robot1", "/robot1"),
        ("/robot1", "", ""),
    ],
)
def test_a_namespace_that_a_parent_has_pushed_is_not_added_again(pushed, given, added):
    assert plan_for(ros_namespace=pushed, namespace=given).namespace == added


def test_respawn_leaves_out_what_feeds_the_network():
    assert not any(process.respawn for process in plan_for().processes)
    processes = plan_for(respawn="true").processes
    assert {process.program for process in processes if process.respawn} == {"observer", "scene"}


@pytest.fixture
def ros(monkeypatch):
    """Sets the variables by which a plan knows the distribution and the middleware."""
    # ROS picks its middleware as it loads, and must not look for one that is only named here.
    Middleware.in_use()

    def use(distro, middleware="fastrtps", **variables):
        for name in "ROS_LOCALHOST_ONLY", "ROS_AUTOMATIC_DISCOVERY_RANGE", "CYCLONEDDS_URI":
            monkeypatch.delenv(name, raising=False)
        variables |= {"ROS_DISTRO": distro, "RMW_IMPLEMENTATION": f"rmw_{middleware}_cpp"}
        for name, value in variables.items():
            monkeypatch.setenv(name, value)

    return use


def test_humble_is_kept_on_localhost_by_the_variable_that_it_knows(ros):
    ros("humble")
    assert plan_for().environment["ROS_LOCALHOST_ONLY"] == "1"
    assert "need ROS_LOCALHOST_ONLY=1" in plan_for().notes[0]
    for distro in "humble", "jazzy":
        ros(distro, ROS_LOCALHOST_ONLY="1")
        assert plan_for().notes == []
        assert plan_for(discovery="subnet").environment["ROS_LOCALHOST_ONLY"] == "0"
    ros("jazzy")
    assert "ROS_LOCALHOST_ONLY" not in plan_for().environment


def test_zenoh_is_said_to_ignore_discovery(ros):
    ros("jazzy", "zenoh")
    assert "Zenoh ignores the discovery setting" in plan_for().notes[0]


@pytest.mark.parametrize(
    ("distro", "middleware", "nodes", "room"),
    [
        ("humble", "cyclonedds", 9, 10),
        ("jazzy", "cyclonedds", 31, 32),
        ("jazzy", "fastrtps", 31, 32),
    ],
)
def test_groups_leave_room_or_a_note_says_that_they_do_not(ros, distro, middleware, nodes, room):
    ros(distro, middleware, ROS_LOCALHOST_ONLY="1")
    chosen = plan_for(overrides=f"node_count={nodes}")
    assert len(groups(chosen)) <= room / 2
    assert chosen.notes == []
    (note,) = plan_for(overrides=f"node_count={nodes}", group="1").notes
    assert f"room for about {room} processes" in note


def test_a_log_gets_a_player(tmp_path):
    rows = [f"{0.128 * step:.3f},a105,1.7" for step in range(9)]
    (tmp_path / "ranges.csv").write_text("\n".join(["time,anchor,range", *rows]))
    plan = plan_for(config="labyrinth", log=str(tmp_path))
    assert parameters(plan.feeder)["log"] == str(tmp_path)
    assert "simulator" not in programs(plan)


def test_hosts_start_their_share_and_the_first_what_exists_once(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    monkeypatch.setenv("ROS_LOCALHOST_ONLY", "1")
    nodes = ranging(4)
    for name, host in ("a0", "west"), ("a1", "east"), ("a2", "west"):
        nodes[name]["host"] = host
    config = network(tmp_path, nodes, zones={"polygons": {"pit": [[0, 0], [1, 0], [0, 1]]}})
    west, east = plan_for(config=config, host="west"), plan_for(config=config, host="east")
    assert (groups(west), groups(east)) == ([["a0"], ["a2"]], [["a1"]])
    assert programs(west)[2:] == ["simulator", "scene", "monitor"]
    assert programs(east) == ["observer"]
    assert "'a3'" in east.notes[0]
    assert "discovery stays on this machine" in east.notes[1]
    with pytest.raises(InputError, match="did you mean 'west'"):
        plan_for(config=config, host="wets")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"rviz": "maybe"}, "rviz:='maybe'"),
        ({"group": "0"}, "group:='0'"),
        ({"discovery": "world"}, "localhost, subnet"),
        ({"namespace": "1st"}, "namespace '1st'"),
        ({"overrides": "'open"}, "overrides:="),
        ({"overrides": "neighbors=2"}, "did you mean 'neighbours'"),
        ({"config": "nowhere.yaml"}, "nowhere.yaml"),
        ({"log": "nowhere"}, "nowhere"),
        ({"log": "somewhere", "simulate": "true"}, "not both"),
    ],
)
def test_a_wrong_argument_is_refused_before_anything_starts(arguments, words):
    with pytest.raises(InputError, match=words):
        plan_for(**arguments)


def test_rviz_starts_only_where_it_can_and_with_a_view_that_fits(tmp_path, monkeypatch):
    for name, value in {"PATH": tmp_path, "ROS_HOME": tmp_path, "WAYLAND_DISPLAY": ""}.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.delenv("DISPLAY", raising=False)
    arguments = {"rviz": "true", "config": "labyrinth", "overrides": "frame=maze"}
    assert "rviz2 is not installed" in plan_for(**arguments).notes[0]
    # The plan only looks for the program.
    (tmp_path / "rviz2").touch(mode=0o755)
    assert "no display" in plan_for(**arguments).notes[0]
    monkeypatch.setenv("DISPLAY", ":0")
    rviz = plan_for(**arguments).processes[-1]
    assert rviz.program == str(tmp_path / "rviz2")
    view = yaml.safe_load(Path(rviz.arguments[1]).read_text())["Visualization Manager"]
    assert view["Global Options"]["Fixed Frame"] == "maze"
    assert view["Views"]["Current"]["Focal Point"] == pytest.approx({"X": 1.2, "Y": 1.2, "Z": 0})
    assert 3.4 < view["Views"]["Current"]["Distance"] < 10


def test_the_launch_file_imports_only_what_exists():
    ours = [
        (importlib.import_module(node.module), alias.name)
        for node in ast.walk(ast.parse(LAUNCH_FILE.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("zono_diffusion")
        for alias in node.names
    ]
    assert ours
    assert all(hasattr(module, name) for module, name in ours)


def test_the_launch_file_starts_the_plan():
    actions = pytest.importorskip("launch_ros.actions", reason="needs a full ROS 2 installation")
    from launch import LaunchContext
    from launch.launch_description_sources import get_launch_description_from_python_launch_file

    description = get_launch_description_from_python_launch_file(str(LAUNCH_FILE))
    context = LaunchContext()
    context.launch_configurations.update(rviz="false", group="4")
    started = [each for entity in description.entities for each in entity.execute(context) or ()]
    nodes = [each.node_executable for each in started if isinstance(each, actions.Node)]
    assert nodes == ["observer", "observer", "simulator", "scene"]


def test_the_reference_names_every_launch_argument():
    text = (ROOT / "docs/ros.md").read_text()
    assert [name for name in ARGUMENTS if f"| `{name}` |" not in text] == []


def test_lateness_is_rounded_up():
    lateness = Lateness(100_000_000)
    assert lateness.figures() == {"within_one_period": None, "lateness": None}
    for nanoseconds in [9_900_000] * 97 + [100_000_000, 100_000_001, 700_000_000]:
        lateness.add(nanoseconds)
    seconds = {"median": 0.01, "p99": 0.1005, "max": 0.7}
    assert lateness.figures() == {"within_one_period": 0.98, "lateness": seconds}
