"""Watches how readings and sets stand to a node's own estimate. It only warns."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from statistics import median_low

from zono_diffusion.limits import MAX_SENSORS_PER_NODE
from zono_diffusion.observer.health import Health
from zono_diffusion.observer.journal import Page
from zono_diffusion.observer.spec import NetworkSpec
from zono_diffusion.sets.nested import MISSED, OUTSIDE

# A share of crowded readings is taken over this many, and averaged with the share before.
_CROWDING_READINGS = 50
# Each tick moves a node's score this much of the way to its share of bad signs.
_FORGETTING, _SUSPECT = 0.05, 0.25
# A node is silent once the others have each sent this many readings since its last, or, where
# they send none, after this many ticks.
_SILENCE = 200
_READINGS, _SETS = "its readings do not fit the others'", "its sets miss the others'"
_EPOCHS, _SILENT = "it keeps restarting alone", "it sends no readings"


class Watch:
    """`leans` gets a None for each sensor of a suspect, which keeps it from the guess."""

    def __init__(
        self,
        spec: NetworkSpec,
        name: str,
        members: Sequence[str],
        health: Health,
        leans: dict[int, float | None],
        ignored: Iterable[int],
    ) -> None:
        """It expects no readings of the `ignored` sensors."""
        self._health, self._members, self._faulty = health, members, spec.faulty_nodes
        self._own_slot, self._own_sensors = members.index(name), list(spec.by_name[name].sensors)
        self._leans, self._usual_leans = (
            leans,
            {
                slot * MAX_SENSORS_PER_NODE + index: model.lean
                for slot, member in enumerate(members)
                for index, model in enumerate(spec.by_name[member].sensors.values())
            },
        )
        leans.update(self._usual_leans)
        self._at_edge: Counter[str] = Counter()
        self._counted = {sensor: health.readings[sensor] for sensor in self._own_sensors}
        self._outside: Counter[int] = Counter()
        self._scores = {
            reason: dict.fromkeys(members, 0.0) for reason in (_READINGS, _SETS, _EPOCHS)
        }
        self._reads_alone = not spec.share_readings
        heard = {n // MAX_SENSORS_PER_NODE for n in self._usual_leans.keys() - set(ignored)}
        if self._reads_alone:
            heard &= {self._own_slot}
        self._missed_turns = dict.fromkeys(heard, 0.0)

    def note_readings(self, page: Page, findings: Sequence[tuple[int, int, int]]) -> None:
        """Counts each reading once, however often its tick is redone."""
        for stamp, number, standing in findings:
            slot, index = divmod(number, MAX_SENSORS_PER_NODE)
            if slot != self._own_slot and not self._faulty:
                continue
            before = page.noted.get((stamp, number), 0)
            if standing <= before:
                continue
            page.noted[stamp, number] = standing
            self._outside[slot] += before < OUTSIDE <= standing
            if slot == self._own_slot:
                sensor = self._own_sensors[index]
                self._at_edge[sensor] += not before
                if standing == MISSED:
                    self._health.wrong[sensor] += 1

    def note_sets(self, heard: Iterable[str], apart: Sequence[str]) -> None:
        for name in heard:
            self._score(_SETS, name, name in apart)

    def note_epochs(self, heard: Iterable[str], restarted: Sequence[str]) -> None:
        for name in heard:
            self._score(_EPOCHS, name, name in restarted)

    def survey(self) -> None:
        """Updates the shares of crowded readings."""
        readings = self._health.readings
        for sensor, counted in self._counted.items():
            if (count := readings[sensor] - counted) >= _CROWDING_READINGS:
                share = min(self._at_edge.pop(sensor, 0) / count, 1.0)
                self._health.crowding[sensor] = (share + self._health.crowding.get(sensor, 0)) / 2
                self._counted[sensor] += count

    def _score(self, reason: str, name: str, share: float) -> None:
        scores = self._scores[reason]
        scores[name] += _FORGETTING * (share - scores[name])

    def judge(self, counts: Mapping[int, int]) -> None:
        """Names the suspects, at the end of a tick that had so many rows of each slot."""
        for slot, count in counts.items():
            self._score(_READINGS, self._members[slot], min(self._outside.pop(slot, 0) / count, 1))
        others = max(len(self._missed_turns) - 1, 1)
        turn = 1 if self._reads_alone else sum(counts.values()) / others
        for slot, missed in self._missed_turns.items():
            self._missed_turns[slot] = 0.0 if slot in counts else missed + turn
        # Where all errors lie on their bounds, every node's readings seem to be off.
        usual = {_READINGS: 2 * median_low(self._scores[_READINGS].values())}
        signs = [
            (score, name, reason)
            for reason, scores in self._scores.items()
            for name, score in scores.items()
            if score > _SUSPECT + usual.get(reason, 0.0)
        ]
        signs += [
            (0.0, self._members[slot], _SILENT)
            for slot, missed in self._missed_turns.items()
            if missed > _SILENCE
        ]
        suspects: dict[str, str] = {}
        for _, name, reason in sorted(signs, reverse=True):
            if len(suspects) < self._faulty:
                suspects.setdefault(name, reason)
        if suspects != self._health.suspects:
            self._health.suspects = suspects
            for number, lean in self._usual_leans.items():
                suspect = self._members[number // MAX_SENSORS_PER_NODE] in suspects
                self._leans[number] = None if suspect else lean
        for name in suspects:
            self._health.suspected[name] += 1
