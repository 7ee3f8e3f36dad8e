"""Runs many seeds, goes on where it stopped, and saves each failure shrunk."""

import argparse
import json
import shutil
import time
from collections import Counter
from pathlib import Path

from .case import Case
from .dice import FEATURES, RELEASED
from .generator import generate
from .judge import judge
from .shrink import save, shrink


def arguments(words):
    parser = argparse.ArgumentParser(prog="python test/adversary", description=__doc__)
    add = parser.add_argument
    add("--seeds", type=int, default=1000, help="how many")
    add("--first", type=int, default=0, help="the first seed")
    add("--out", type=Path, default=Path("results/adversary"), help="for the tally and failures")
    add("--force", nargs="+", default=[], choices=FEATURES, metavar="FEATURE", help="in every run")
    add("--only", nargs="+", choices=FEATURES, metavar="FEATURE", help="and no others")
    add("--released", action="store_true", help="only the keys of the first release")
    add("--shrink", type=int, default=5, help="how many failures to shrink and save")
    add("--stop", type=int, help="end after this many failures")
    add("--case", type=Path, help="only judge this saved folder again")
    return parser.parse_args(words)


def main(words=None):
    given = arguments(words)
    if given.case:
        verdict = judge(Case.from_json((given.case / "case.json").read_text()))
        print(verdict)
        return int(bool(verdict.failures))
    allowed = given.only or (RELEASED if given.released else FEATURES)
    given.out.mkdir(parents=True, exist_ok=True)
    ledger = given.out / "runs.jsonl"
    runs = [json.loads(line) for line in ledger.read_text().splitlines()] if ledger.exists() else []
    done, failed = {run["seed"] for run in runs}, 0
    for seed in range(given.first, given.first + given.seeds):
        if seed in done or failed == given.stop:
            continue
        began = time.process_time()
        case = generate(seed, allowed, given.force)
        verdict = judge(case)
        runs.append({"seed": seed, "cpu": time.process_time() - began, **vars(verdict)})
        with ledger.open("a") as file:
            file.write(json.dumps(runs[-1]) + "\n")
        if verdict.void or verdict.failures:
            found = f"void: {verdict.void}" if verdict.void else verdict.failures
            print(f"seed {seed}: {found}", flush=True)
        failed += bool(verdict.failures and not verdict.void)
        if verdict.failures and not verdict.void and failed <= given.shrink:
            folder = given.out / f"seed_{seed}"
            shutil.rmtree(folder, ignore_errors=True)
            print(f"saved {save(shrink(case, next(iter(verdict.failures))), folder)}", flush=True)
        if len(runs) % 50 == 0:
            (given.out / "tally.txt").write_text(tally(runs))
    (given.out / "tally.txt").write_text(tally(runs))
    print(tally(runs), end="")
    return int(any(run["failures"] or run["void"] for run in runs))


def tally(runs):
    valid = [run for run in runs if not run["void"]]
    counts = sum((Counter(run["counts"]) for run in valid), Counter())
    pressed = sum(bool(run["counts"].get("pressed_sets")) for run in valid)
    failed = [run["seed"] for run in valid if run["failures"]]
    kinds = Counter(kind for run in valid for kind in run["failures"])
    return (
        f"{len(runs)} runs in {sum(run['cpu'] for run in runs):.0f} s of CPU, "
        f"{len(runs) - len(valid)} void, {pressed} with the target within 1 mm of a set's edge\n"
        f"judged: {', '.join(f'{n} {name}' for name, n in sorted(counts.items()))}\n"
        f"{len(failed)} failed {dict(kinds)}, first seeds {failed[:30]}\n"
    )
