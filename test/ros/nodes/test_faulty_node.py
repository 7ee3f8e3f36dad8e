"""One faulty node of eight, on real DDS."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
import shapely

pytest.importorskip("rclpy", reason="needs ROS 2; use scripts/test")

from live import live
from ros_runs import Run
from ros_stage import PERIOD, Stage

from zono_diffusion.configuration.loader import load_config
from zono_diffusion.msg import Measurements, Zonotope
from zono_diffusion.observer.messages import Estimate, Origin, ReadingBatch, Rows, Status
from zono_diffusion.offline.feeds import simulated_feed
from zono_diffusion.ros.wire import qos
from zono_diffusion.ros.wire.conversion import encode_batch, encode_estimate
from zono_diffusion.sets.polygon import Polygon

pytestmark = pytest.mark.ros
__all__ = ["live"]


def test_seven_nodes_hold_the_robot_whatever_the_eighth_says(live):
    overrides = ["simulation.broken=[]"]
    stage = Stage(live, "warehouse", overrides)
    readings = live.node.create_publisher(Measurements, "n8/measurements", qos.LINK)
    sets = live.node.create_publisher(Zonotope, "n8/shared", qos.LINK)
    stage.start("n1", "n3", "n5", "n7")
    stage.start("n2", "n4", "n6")
    stage.begin()
    live.wait(lambda: readings.get_subscription_count() == sets.get_subscription_count() == 4)
    origin, sensor = Origin("n8", "", "map", stage.spec.model), stage.spec.sensors["n8"]
    frames = list(islice(simulated_feed(load_config("warehouse", overrides)).frames(""), 60))
    path = np.concatenate([frame.truth.values for frame in frames])
    for tick, frame in enumerate(frames):
        truth, stamp = path[tick], stage.tick * PERIOD
        # In turn: just beside the robot, which no check can refute; far off; and a restart.
        decoy = truth + (0.2, 4, 0.2)[tick // 20]
        table = sensor.constraints(np.zeros(1), np.array([[np.hypot(*decoy - sensor.anchor)]]))[0]
        readings.publish(
            encode_batch(ReadingBatch(origin, stamp, Rows(np.array([[stamp, 0, 0]]), table)))
        )
        lie = Estimate(origin, stamp, Status.GUARANTEED, 0, Polygon.box(decoy - 0.05, decoy + 0.05))
        restart = {"status": Status.RECOVERING, "epoch": stamp} if tick >= 40 else {}
        sets.publish(encode_estimate(replace(lie, **restart)))
        heard = stage.step(**{name: series.values[0, 0] for name, series in frame.readings.items()})
        assert len(heard) == 7
        for message in heard.values():
            outline = shapely.Polygon(np.reshape(message.outline, (-1, 2)))
            assert message.status == Zonotope.GUARANTEED
            assert outline.covers(shapely.Point(truth))
    assert outline.area < 3
    for name in stage.spec.by_name["n8"].neighbours:
        live.wait(lambda: stage.reports.said(name, "suspects n8: "))  # noqa: B023


def test_a_live_run_records_poses_and_names_a_knocked_anchor(live, tmp_path):
    settings = "--set", "simulation.broken.start=0", "--group", 8, "--duration", 3
    run = Run(live, tmp_path / "out", "warehouse", *settings)
    summary = run.finish()
    assert (summary["suspect"], summary["misses"], summary["heading_containment"]) == ("n3", 0, 1)
    assert "node n3 seems faulty" in run.process.output
    last = run.sets()[-1]
    assert len(last["pose"]) == 3
    assert shapely.Polygon(last["polygon"]).covers(shapely.Point(last["pose"][:2]))
