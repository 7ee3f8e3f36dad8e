"""What the parts of the benchmark work on: logs calibrated on their first halves, and sizes."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from zono_diffusion.benchmark.processes import usage_of
from zono_diffusion.calibration.evidence import part_of
from zono_diffusion.errors import InputError
from zono_diffusion.logs.folder import read_log
from zono_diffusion.logs.writer import write_log
from zono_diffusion.tables.series import Log


class CalibratedLog(NamedTuple):
    name: str
    whole: Log
    first: Log
    second: Log
    config: Path  # as `calibrate` writes it from the first half


@dataclass(frozen=True)
class Bench:
    logs: list[Path]
    scratch: Path
    # Calibrating is slow, so a configuration that is in this folder already is used as it is.
    store: Path
    faulty_nodes: int = 0
    seconds: float = 60.0
    nodes: int = 256

    def calibrated_logs(self) -> Iterator[CalibratedLog]:
        names = [path.resolve().name for path in self.logs]
        if len(set(names)) < len(names):
            raise InputError("each log needs a folder name of its own")
        return map(self._calibrated, self.logs, names)

    def _calibrated(self, path: Path, name: str) -> CalibratedLog:
        log = read_log(path)
        if list(log.tracks) != [""] or not log.tracks[""].truth:
            raise InputError(f"{path}: the benchmark takes a log of one target, with truth")
        stamps = [series.stamps for series in log.tracks[""].readings.values()]
        start, end = min(int(s[0]) for s in stamps), max(int(s[-1]) for s in stamps)
        middle = (start + end) // 2
        first, second = part_of(log, start, middle), part_of(log, middle, end + 1)
        options = ("--faulty-nodes", self.faulty_nodes) if self.faulty_nodes else ()
        name += f"_faulty_{self.faulty_nodes}" if options else ""
        config = self.store / f"{name}.yaml"
        if not config.is_file():
            write_log(first, folder := self.scratch / "first_halves" / name)
            usage_of("calibrate", folder, "--out", config, *options)
        return CalibratedLog(name, log, first, second, config)
