"""The ROS node around one Observer per target. docs/ros.md lists its topics."""

from functools import partial
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from zono_diffusion.errors import BadMessageError, InputError
from zono_diffusion.io.config import Config, load_config
from zono_diffusion.io.text import near_match, quoted
from zono_diffusion.io.topics import ros_name, topic_of
from zono_diffusion.msg import Measurements, Zonotope
from zono_diffusion.observer.health import Health
from zono_diffusion.observer.observer import Observer
from zono_diffusion.ros import qos
from zono_diffusion.ros.alarm import Alarm
from zono_diffusion.ros.conversion import Decoder
from zono_diffusion.ros.diagnostics import Reporter
from zono_diffusion.ros.inputs import attach_inputs
from zono_diffusion.ros.links import Decode, Link, remembering
from zono_diffusion.ros.outputs import Outputs
from zono_diffusion.ros.poses import box_around
from zono_diffusion.ros.process import clock_now, declare_config, spin, texts_parameter

_NODE_HELP = "the node of the configuration to run, or a list of them"


class ObserverNode(Node):
    def __init__(
        self, config: Config, name: str, decoders: dict[type, Decode], **options: Any
    ) -> None:
        super().__init__(ros_name(name), **options)
        declare_config(self)
        texts_parameter(self, "node", _NODE_HELP)
        self._spec, self._name = config.spec, name
        self._health = {target: Health() for target in config.targets}
        # Empty until the clock runs.
        self._observers: dict[str, Observer] = {}
        self._outputs = Outputs(self, config, name)
        self._reporter = Reporter(self, config, name, self._health)
        self._alarm = Alarm(self, self._on_alarm)
        for target in config.targets:
            for sender in config.spec.by_name[name].neighbours:
                for kind, leaf in (Measurements, "measurements"), (Zonotope, "shared"):
                    self._listen(kind, leaf, sender, target, decoders[kind])
            self.create_subscription(
                PoseWithCovarianceStamped,
                f"{ros_name(target)}/initialpose" if target else "initialpose",
                partial(self._on_initial_pose, target),
                qos.LINK,
            )
        self.create_service(Trigger, topic_of(name, "", "reset"), self._on_reset)
        attach_inputs(self, config, name, self._observers, self._now, self._wake)

    def destroy_node(self) -> None:
        self._reporter.publish_last()
        super().destroy_node()

    def _listen(self, kind: type, leaf: str, sender: str, target: str, decode: Decode) -> None:
        link = Link(sender, decode)

        def on_message(data: bytes) -> None:
            if now := self._now():
                link.deliver(data, self._observers[target], now)
                self._advance(self._observers[target], now)

        topic = topic_of(sender, target, leaf)
        self.create_subscription(kind, topic, on_message, qos.LINK, raw=True)

    def _now(self) -> int | None:
        now = clock_now(self)
        if now and not self._observers:
            for target, health in self._health.items():
                self._observers[target] = Observer(self._spec, self._name, now, target, health)
        return now

    def _wake(self) -> None:
        if now := self._now():
            for observer in self._observers.values():
                self._advance(observer, now)

    def _on_alarm(self) -> None:
        """Ends one wait at a time, so that messages which queued up meanwhile are heard first."""
        now = self._now()
        if now is None:
            self._alarm.set(1, 0)
            return
        for observer in self._observers.values():
            self._advance(observer, now, expired=min(observer.wake_time, now))

    def _advance(self, observer: Observer, now: int, expired: int = 0) -> None:
        # Patience has its limit, or a long queue would keep the node behind for ever.
        expired = max(expired, now - self._spec.period_ns)
        self._outputs.send(observer.advance(now, expired))
        self._alarm.set(observer.wake_time, now)

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        now = self._now()
        response.success = now is not None
        response.message = "restarting from the workspace" if now else "the clock has not started"
        if now:
            for observer in self._observers.values():
                observer.reset(now)
        return response

    def _on_initial_pose(self, target: str, message: PoseWithCovarianceStamped) -> None:
        if (now := self._now()) is None:
            return
        try:
            self._observers[target].reset(now, box_around(message, self._spec))
        except BadMessageError as cause:
            self._health[target].skip("initialpose", cause)
            frames = f"it is in {quoted(message.header.frame_id)}, the network in"
            self.get_logger().warning(
                f"initialpose refused: {cause} ({frames} {quoted(self._spec.frame)})",
                throttle_duration_sec=1.0,
            )


def _observer_nodes() -> list[Node]:
    """A node is named after the parameter `node`, which takes another node to read."""
    reader = Node("observer", enable_rosout=False, start_parameter_services=False)
    try:
        config = load_config(*declare_config(reader))
        names = _checked(config, texts_parameter(reader, "node", _NODE_HELP), reader.get_name())
        shared = reader.get_parameters(["config", "overrides"])
        if reader.get_parameter("use_sim_time").value:
            shared.append(Parameter("use_sim_time", value=True))
        decoder, messages = Decoder(config.spec), 2 * len(names) * len(config.targets)
        decoders = {
            Measurements: remembering(decoder.batch, messages),
            Zonotope: remembering(decoder.estimate, messages),
        }
        return [
            ObserverNode(config, name, decoders, **_options(name, shared, len(names) == 1))
            for name in names
        ]
    finally:
        reader.destroy_node()


def _options(name: str, shared: list[Parameter], alone: bool) -> dict[str, Any]:
    return {
        "parameter_overrides": [*shared, Parameter("node", value=name)],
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
