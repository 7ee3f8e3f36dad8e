"""The figures of docs/calibration.md: calibrate on a public log's first half, replay its second."""

import pytest
from public_logs import needs_logs, write_part
from range_logs import calibrated, replayed, without_truth
from sweeps import LONG

# The log, whether the first half keeps its truth, and the greatest median area.
QUICK = [("labyrinth", True, 0.9), ("labyrinth", False, 1.2)]
OTHERS = [
    ("hanyang_los", True, 12),
    *(("cuhk", True, 0.14), ("cuhk", False, 0.4), ("plaza", True, 20), ("plaza", False, 45)),
    *(("hanyang_nlos", True, 18), ("labyrinth_wheels", True, 0.45), ("woods", True, 0.08)),
]


@needs_logs
@pytest.mark.parametrize(("name", "truth", "area"), QUICK + OTHERS * LONG)
def test_first_half_of_a_public_log_gives_bounds_for_the_second(tmp_path, name, truth, area):
    first = write_part(name, tmp_path / "first", 0, 0.5)
    config, _ = calibrated(first if truth else without_truth(first))
    summary = replayed(config, write_part(name, tmp_path / "second", 0.5, 1))
    assert summary["containment"] >= 0.999
    assert summary["median_area"] <= area
