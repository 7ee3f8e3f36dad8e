"""What a command prints while it runs and when it ends."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

from zono_diffusion.scoring.suspects import warnings_of

_MOST_LISTED = 8


class ProgressLine:
    """Rewrites one line on a terminal. Elsewhere it prints a line now and then."""

    def __init__(self, piped_seconds: float = 5.0) -> None:
        self._terminal = sys.stdout.isatty()
        self._interval = 0.2 if self._terminal else piped_seconds
        self._due = time.monotonic() + self._interval

    def show(self, text: Callable[[], str]) -> None:
        """Calls `text` only when a line is due."""
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + self._interval
        # Wrapping is switched off meanwhile, since a wrapped line cannot be rewritten.
        print(
            f"\r\x1b[K\x1b[?7l{text()}\x1b[?7h" if self._terminal else f"{text()}\n",
            end="",
            flush=True,
        )

    def clear(self) -> None:
        if self._terminal:
            print("\r\x1b[K", end="", flush=True)


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"note: {note}", file=sys.stderr)


def print_findings(summary: dict[str, Any]) -> None:
    """Wrong readings, skipped messages and recoveries, from a run's summary."""
    nodes = summary["nodes"]

    def total(key: str) -> Counter[str]:
        counts: Counter[str] = Counter()
        for node in nodes.values():
            counts.update(node[key])
        return counts

    readings = total("readings")
    wrong = [f"{name} {n} of {readings[name]}" for name, n in total("wrong_readings").most_common()]
    _print_list("provably wrong readings", wrong)
    _print_list("skipped", [f"{why} ({count})" for why, count in total("skipped").most_common()])
    _print_list(
        "refused",
        [f"{a} refuses {b}: {why}" for a in nodes for b, why in nodes[a]["refused"].items()],
    )
    if restarted := [name for name in nodes if nodes[name]["recoveries"]]:
        name = max(restarted, key=lambda name: nodes[name]["recoveries"])
        times, cause = nodes[name]["recoveries"], nodes[name]["last_recovery"]
        print(
            f"an assumption was proven false: {len(restarted)} nodes restarted, "
            f"up to {times} times; at {name}, last because {cause}"
        )
    for warning in warnings_of(summary):
        print(f"warning: {warning}")


def print_unheard(summary: dict[str, Any]) -> None:
    """A wrong topic raises no error, and would otherwise show only as a large set."""
    unheard = [
        sensor
        for name, node in summary["nodes"].items()
        for sensor in summary["scene"]["sensors"][name]
        if node["sets"] and not node["readings"].get(sensor)
    ]
    _print_list("sensors that gave no usable reading", unheard)


def _print_list(title: str, items: list[str]) -> None:
    if items:
        more = f"; and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
        print(f"{title}: {'; '.join(items[:_MOST_LISTED])}{more}")
