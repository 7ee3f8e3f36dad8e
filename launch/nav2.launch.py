"""Starts Nav2 with a network of observers in place of AMCL. docs/nav2.md explains the arguments."""

import json
import shlex
from pathlib import Path

from ament_index_python import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from zono_diffusion.configuration.loader import load_config


def start_network(context):
    given = context.launch_configurations
    overrides = shlex.split(given.get("overrides", ""))
    config = load_config(Path(given["config"]).expanduser(), overrides)
    tf = config.tf[config.targets[0]]
    if not tf.node:
        overrides.append(f"tf.node={json.dumps(config.spec.nodes[0].name)}")
    if not tf.pose_topic:
        overrides.append("tf.pose_topic=amcl_pose")
    # A simulated target must never steer a robot.
    arguments = {"overrides": shlex.join(overrides), "simulate": "false"}
    return [include(Path(__file__).with_name("network.launch.py"), arguments)]


def start_map_server(context):
    if not (path := context.launch_configurations["map"]):
        return []
    clock = {"use_sim_time": ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)}
    return [
        Node(
            package="nav2_map_server",
            executable="map_server",
            name="map_server",
            parameters=[clock | {"yaml_filename": str(Path(path).expanduser())}],
            output="screen",
        ),
        Node(
            package="nav2_lifecycle_manager",
            executable="lifecycle_manager",
            name="lifecycle_manager_localization",
            parameters=[clock | {"autostart": True, "node_names": ["map_server"]}],
            output="screen",
        ),
    ]


def start_navigation(_):
    share = Path(get_package_share_directory("nav2_bringup"))
    return [include(share / "launch" / "navigation_launch.py", {})]


def include(path, arguments):
    """The file also sees every argument that this one was given."""
    source = PythonLaunchDescriptionSource(str(path))
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())


def generate_launch_description():
    arguments = {
        "config": (None, "the network's YAML file"),
        "map": ("", "the map's YAML file; without one, no map server is started"),
        "navigation": ("true", "also start Nav2's navigation_launch.py, which takes params_file"),
        "use_sim_time": ("false", "follow /clock"),
        "rviz": ("false", "start RViz with the network's own view"),
    }
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=description)
                for name, (default, description) in arguments.items()
            ),
            OpaqueFunction(function=start_network),
            OpaqueFunction(function=start_map_server),
            OpaqueFunction(
                function=start_navigation, condition=IfCondition(LaunchConfiguration("navigation"))
            ),
        ]
    )
