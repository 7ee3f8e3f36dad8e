"""Starts a network of observers. docs/ros.md explains the arguments."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction
from launch_ros.actions import Node

from zono_diffusion.ros.launching.arguments import ARGUMENTS, options_from
from zono_diffusion.ros.launching.child_processes import interrupt_shield
from zono_diffusion.ros.launching.plan import PACKAGE, make_plan

RESPAWN_SECONDS = 1.0


def start_network(context):
    plan = make_plan(options_from(context.launch_configurations))
    shield = " ".join(interrupt_shield()) or None
    nodes = [
        Node(
            package=None if process.label == "rviz" else PACKAGE,
            executable=process.program,
            exec_name=process.label.replace(" ", "_"),
            namespace=plan.namespace.lstrip("/") or None,
            prefix=None if process.label == "rviz" else shield,
            arguments=process.arguments,
            ros_arguments=process.ros_arguments,
            additional_env=plan.environment,
            respawn=process.respawn,
            respawn_delay=RESPAWN_SECONDS,
            output="screen",
        )
        for process in plan.processes
    ]
    return [*(LogInfo(msg=note) for note in plan.notes), *nodes]


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start_network)])
