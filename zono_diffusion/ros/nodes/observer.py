"""The ROS node around one Observer per target. docs/ros.md lists its topics."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from zono_diffusion.configuration.loader import DEFAULT_CONFIG, Config, load_config
from zono_diffusion.configuration.streams import input_streams
from zono_diffusion.decoding.source import Source
from zono_diffusion.decoding.stream import Stream
from zono_diffusion.decoding.topic_names import ros_name, source_topic, topic_of
from zono_diffusion.errors import BadMessageError, InputError
from zono_diffusion.msg import HeadingSlices, Measurements, Zonotope
from zono_diffusion.observer.health import Health
from zono_diffusion.observer.messages import NeighbourMessage
from zono_diffusion.observer.observer import Observer
from zono_diffusion.phrases import near_match, quoted
from zono_diffusion.ros.inputs.subscriptions import DEFAULT_TOPICS, attach_inputs
from zono_diffusion.ros.nodes.initial_pose import take_initial_pose
from zono_diffusion.ros.nodes.observer_group import Deferring, Group, Station
from zono_diffusion.ros.nodes.reading_requests import ReadingRequest
from zono_diffusion.ros.outputs.diagnostics import Reporter
from zono_diffusion.ros.outputs.publishers import Outputs
from zono_diffusion.ros.runtime.process import (
    as_texts,
    declare_config,
    every,
    parameter,
    spin,
    texts_parameter,
)
from zono_diffusion.ros.wire import qos
from zono_diffusion.ros.wire.conversion import Decoder
from zono_diffusion.ros.wire.links import Ear, RemoteLink, Topic
from zono_diffusion.ros.wire.topics import MEASUREMENTS, SHARED, SLICES

_NODE_HELP = "the node of the configuration to run, or a list of them"
_REPORTS, _REPORTS_HELP = "diagnostics_period", "seconds between two reports, from 0.02 to 1"
_PARAMETERS = ("config", "overrides", "node", DEFAULT_TOPICS, _REPORTS, "use_sim_time")


class ObserverNode(Node):
    """It joins a group or founds one. Call `connect` once the group is complete."""

    # rclpy also destroys a node whose constructor has raised.
    _is_built = False

    def __init__(self, config: Config, name: str, group: Group | None, **options: Any) -> None:
        super().__init__(ros_name(name), **options)
        declare_config(self)
        texts_parameter(self, "node", _NODE_HELP)
        self.group = group or Group(self, config.spec)
        self._spec, self._name = config.spec, name
        self._health = {target: Health() for target in config.targets}
        self._stations: dict[str, Station] = {}
        # Empty until the clock runs.
        self._observers: dict[str, Observer] = {}
        self._remote_links: list[RemoteLink] = []
        outputs = {target: Outputs(self, config, name, target) for target in config.targets}
        self._reporter = Reporter(self, config, name, self._health, outputs)
        for target in config.targets:
            self._stations[target] = Station(outputs[target], partial(self._new_observer, target))
            self.group.add(self._stations[target])
            self.create_subscription(
                PoseWithCovarianceStamped,
                f"{ros_name(target)}/initialpose" if target else "initialpose",
                partial(self._on_initial_pose, target),
                qos.LINK,
            )
        self.create_service(Trigger, topic_of(name, "", "reset"), self._on_reset)
        sensing = Deferring(self, self.group, self._needs_readings)
        self._listen_to_sensors = attach_inputs(
            sensing, config, name, self._observers, self.group.now, self._wake
        )
        self._requests = [
            ReadingRequest(self, service, stream.name, self._health[stream.target])
            for stream in input_streams(config, self._spec.by_name[name].sensors)
            if (service := _service_of(stream))
        ]
        seconds = parameter(self, _REPORTS, 1.0, _REPORTS_HELP)
        if not (isinstance(seconds, int | float) and 0.02 <= seconds <= 1):
            raise InputError(f"the parameter {_REPORTS} must be the {_REPORTS_HELP}")
        every(self, seconds, self._upkeep)
        self._is_built = True

    def connect(self) -> None:
        for target, station in self._stations.items():
            ear = Ear(self.group.now, partial(self._receive, station), self._health[target].skip)
            for sender in self._spec.by_name[self._name].neighbours:
                self._connect(sender, target, ear)

    def destroy_node(self) -> None:
        if self._is_built:
            self.group.now()
            self._reporter.publish_last()
        super().destroy_node()

    def _new_observer(self, target: str, now: int) -> Observer:
        observer = Observer(self._spec, self._name, now, target, self._health[target])
        self._observers[target] = observer
        return observer

    def _connect(self, sender: str, target: str, ear: Ear) -> None:
        decoder, rounds = Decoder(self._spec), self._stations[target].rounds
        readings = Topic(Measurements, topic_of(sender, target, MEASUREMENTS), decoder.batch)
        sets = Topic(Zonotope, topic_of(sender, target, SHARED), decoder.estimate)
        for topic, round_ in (readings, rounds[MEASUREMENTS]), (sets, rounds[SHARED]):
            if self.group.join(self.resolve_topic_name(topic.name), sender, self._stations[target]):
                continue
            self._subscribe(sender, ear, topic, partial(round_.completed_by, sender))
            if topic is sets and self._spec.shares_slices:
                slices = Topic(HeadingSlices, topic_of(sender, target, SLICES), decoder.slices)
                # The decoder keeps them for the set that follows, so they end no wait.
                self._subscribe(sender, ear, slices, lambda: False)

    def _subscribe(
        self, sender: str, ear: Ear, topic: Topic, ends_wait: Callable[[], bool]
    ) -> None:
        node = Deferring(self, self.group, lambda _: ends_wait())
        self._remote_links.append(RemoteLink(sender, ear, node, topic, self._spec))

    def _needs_readings(self, now: int) -> bool:
        return any(now >= station.needs_readings_from for station in self._stations.values())

    def _receive(self, station: Station, message: NeighbourMessage, now: int) -> None:
        station.observer.receive(message, now)
        self.group.stir(station)

    def _wake(self) -> None:
        for station in self._stations.values():
            self.group.stir(station)
        self.group.work()

    def _upkeep(self) -> None:
        for link in self._remote_links:
            link.subscription.listen()
        self._listen_to_sensors()
        # A system clock that is set back rings no alarm.
        if self.group.now():
            self._wake()
            for request in self._requests:
                request.repeat()
        self._reporter.publish()

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        now = self.group.now()
        response.success = now is not None
        response.message = "restarting from the workspace" if now else "the clock has not started"
        if now:
            for observer in self._observers.values():
                observer.reset(now)
        return response

    def _on_initial_pose(self, target: str, message: PoseWithCovarianceStamped) -> None:
        if (now := self.group.now()) is None:
            return
        try:
            take_initial_pose(message, self._observers[target], self._stations[target].outputs, now)
        except BadMessageError as cause:
            self._health[target].skip("initialpose", cause)
            frames = f"it is in {quoted(message.header.frame_id)}, the network in"
            self.get_logger().warning(
                f"initialpose refused: {cause} ({frames} {quoted(self._spec.frame)})",
                throttle_duration_sec=1.0,
            )


def _service_of(stream: Stream) -> str | None:
    """Its name takes {sensor} and {target} as a topic does."""
    service = stream.source.request
    return service and source_topic(stream.name, Source(topic=service), stream.target)


def _observer_nodes() -> list[Node]:
    """A node is named after its parameter `node`, so the parameters are read before it exists."""
    # The reader outlives the creation of the nodes. Fast DDS leaves the network with a process's
    # last node, and that can deadlock other processes that are just starting.
    with _reader("observer") as reader:
        given = _given_to(reader)
        names = as_texts(given.get("node"))
        if len(names) == 1:
            # A parameter file can name the node as well as the program.
            with _reader(ros_name(names[0])) as namesake:
                given |= _given_to(namesake)
        path, overrides = given.get("config", DEFAULT_CONFIG), as_texts(given.get("overrides"))
        config = load_config(str(path), overrides)
        return _grouped(config, _checked(config, names, reader.get_name()), given)


def _grouped(config: Config, names: list[str], given: dict[str, Any]) -> list[Node]:
    nodes: list[ObserverNode] = []
    for name in names:
        group = nodes[0].group if nodes else None
        nodes.append(ObserverNode(config, name, group, **_options(name, given, len(names) == 1)))
    for node in nodes:
        node.connect()
    for warning in config.spec.warnings:
        nodes[0].get_logger().warning(warning)
    return list(nodes)


@contextmanager
def _reader(name: str) -> Iterator[Node]:
    reader = Node(
        name,
        enable_rosout=False,
        start_parameter_services=False,
        automatically_declare_parameters_from_overrides=True,
    )
    try:
        yield reader
    finally:
        reader.destroy_node()


def _given_to(reader: Node) -> dict[str, Any]:
    values = {key: reader.get_parameter_or(key).value for key in _PARAMETERS}
    return {key: value for key, value in values.items() if value is not None and value is not False}


def _options(name: str, given: dict[str, Any], alone: bool) -> dict[str, Any]:
    return {
        "parameter_overrides": [Parameter(k, value=v) for k, v in (given | {"node": name}).items()],
        # In a group, a name given to the process would otherwise go to every node.
        "cli_args": None if alone else ["--ros-args", "-r", f"__node:={ros_name(name)}"],
    }


def _checked(config: Config, names: list[str], ros_node: str) -> list[str]:
    known = config.spec.by_name
    names = list(dict.fromkeys(names)) or [name for name in known if ros_name(name) == ros_node]
    if not names:
        raise InputError(
            f"{config.path}: say which node to run, as in -p node:={next(iter(known))}"
        )
    for name in names:
        if name not in known:
            raise InputError(f"{config.path}: no node {quoted(name)}{near_match(name, known)}")
    return names


def main() -> int:
    return spin(_observer_nodes)
