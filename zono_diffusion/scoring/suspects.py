"""Which node the network holds to be faulty, and the warnings that a run ends with."""

from collections.abc import Mapping, Sequence
from typing import Any

from zono_diffusion.observer.health import Health
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.phrases import listed

# A suspicion that has passed is named only if it lasted for this share of the run.
_LASTING = 0.02


def suspicions(
    spec: NetworkSpec, health: Mapping[str, Sequence[Health]], sets: Mapping[str, int]
) -> dict[str, Any]:
    """The summary's `suspects`, the most suspect first, and its `suspect`.

    `health` has each node's, one per target, and `sets` is how many each has published.
    """
    # By suspect and then by accuser.
    shares: dict[str, dict[str, float]] = {}
    reasons: dict[str, dict[str, str]] = {}
    for accuser, by_target in health.items():
        for each in by_target:
            for name in spec.by_name.keys() & {*each.suspected, *each.suspects}:
                share = each.suspected[name] / max(sets.get(accuser, 0), each.suspected[name], 1)
                votes = shares.setdefault(name, {})
                votes[accuser] = votes.get(accuser, 0.0) + share
                if name in each.suspects:
                    reasons.setdefault(name, {})[accuser] = each.suspects[name]
    suspects = {}
    for name in filter(shares.__contains__, spec.by_name):
        judges = [n.name for n in spec.nodes if name in n.neighbours and n.name in health]
        now = reasons.get(name, {})
        share = min(_agreed(shares[name], name, judges, spec.faulty_nodes), 1.0)
        is_current = _agreed(dict.fromkeys(now, 1), name, judges, spec.faulty_nodes)
        suspects[name] = {
            "by": list(shares[name]),
            "share": share,
            "agreed": bool(is_current or share >= _LASTING),
            "reason": max(now.values(), key=list(now.values()).count, default=""),
        }
    order = sorted(
        suspects, key=lambda n: (suspects[n]["agreed"], suspects[n]["share"]), reverse=True
    )
    first = next((name for name in order if suspects[name]["agreed"]), None)
    return {"suspect": first, "suspects": {name: suspects[name] for name in order}}


def _agreed(votes: Mapping[str, float], name: str, judges: list[str], faulty: int) -> float:
    """The most that a majority of those who hear a node say of it, or that it says of itself.

    Faulty nodes can accuse anyone, so the majority must be larger than their number too.
    """
    ranked = sorted((votes.get(judge, 0) for judge in judges), reverse=True)
    place = max(len(judges) // 2, faulty)
    return float(max([votes.get(name, 0), *ranked[place : place + 1]]))


def warnings_of(summary: Mapping[str, Any]) -> list[str]:
    """Sentences on the suspect nodes and the crowded sensors of a summary of any release."""
    warnings, crowded = [], dict(summary.get("crowded", {}))
    for name, found in summary.get("suspects", {}).items():
        if found["agreed"]:
            who = f"say {listed(found['by'])}, at {100 * found['share']:.0f} % of the ticks"
            reason = f": {found['reason']}" if found["reason"] else ""
            warnings.append(f"node {name} seems faulty, {who}{reason}")
            # The guarantee does not rest on these.
            for sensor in summary["scene"]["sensors"][name]:
                crowded.pop(sensor, None)
    if shares := [f"{name} ({100 * share:.0f} %)" for name, share in crowded.items()]:
        warnings.append(
            f"readings of {listed(shares)} crowd their bounds, so the guarantee may soon fail; "
            "check those sensors, or calibrate again"
        )
    return warnings
