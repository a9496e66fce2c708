"""The choice of order, dead time, feedthrough and start: the simplest that predicts well."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.fitting.candidates import WORTHWHILE, Candidate, Fitter, Structure
from controller.fitting.delay import first_effects, onset
from controller.fitting.records import begins_at_rest

ORDERS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 28, 34, 40, 48, 56, 64)

# What each complication must divide the error by, to be worth having.
_DEAD_TIME = 1.01
_FEEDTHROUGH = 1.1
_UNKNOWN_START = 1.1
_UNKNOWN_START_AFTER_REST = 5.0


class Search:
    def __init__(self, fitter: Fitter) -> None:
        self._fitter = fitter
        self._length = max(map(len, fitter.records))
        self._longest_delay = min(map(len, fitter.fitted)) // 4
        self._shape = fitter.records[0].y.shape[1], fitter.records[0].u.shape[1]
        # A free start would otherwise soak up drift, and move the operating point far off.
        self._first_effects = first_effects(fitter.fitted)
        rested = all(begins_at_rest(r, max(self._first_effects[0])) for r in fitter.records)
        self._start_handicap = _UNKNOWN_START_AFTER_REST if rested else _UNKNOWN_START

    def best(self, orders: Sequence[int]) -> Candidate | None:
        """Return the simplest model that predicts about as well as any, if one can be fitted."""
        fitter, (p, m) = self._fitter, self._shape
        # Leave five measurements to each parameter.
        parameters = min(p * sum(map(len, fitter.fitted)) // 5, 3000)
        highest = max(parameters // (m + p + len(fitter.records)), 1)
        orders = [n for n in orders if n <= highest]
        if not orders:
            return None
        delays, instant = self._first_effects
        may_rest = not any(record.u[:2].any() for record in fitter.records)
        structures = [
            Structure(guess, np.zeros((p, m), dtype=bool), at_rest, 1e3 * self._length)
            for at_rest in dict.fromkeys([may_rest, False])
            for guess in dict.fromkeys([(0,) * m, delays])
        ]
        found = [candidate for s in structures for candidate in fitter.sweep(s, orders)]
        if not found:
            return None
        best = self._simplest(found)
        if instant:
            best = self._try_feedthrough(best, orders)
        best = self._try_delays(best, orders)
        if best.structure.at_rest:  # What was put right since may have hidden the start.
            loose = fitter.vary(best, replace(best.structure, at_rest=False))
            if self._handicapped(loose) < self._handicapped(best):
                best = self._simplest([loose, *fitter.sweep(loose.structure, orders)])
        return self._shorten_memory(best)

    def _handicapped(self, candidate: Candidate) -> float:
        handicap = 1.0 if candidate.structure.at_rest else self._start_handicap
        handicap *= _DEAD_TIME if any(candidate.structure.delays) else 1.0
        return candidate.score * handicap * (_FEEDTHROUGH if candidate.modes.D.any() else 1.0)

    def _simplest(self, found: Sequence[Candidate]) -> Candidate:
        bar = WORTHWHILE * min(map(self._handicapped, found))
        good = [candidate for candidate in found if self._handicapped(candidate) <= bar]
        return min(good, key=lambda candidate: (candidate.order, self._handicapped(candidate)))

    def _try_feedthrough(self, best: Candidate, orders: Sequence[int]) -> Candidate:
        old, free = best.structure, np.ones(self._shape, dtype=bool)
        structures = [
            replace(old, delays=delays, feedthrough=free & (np.array(delays) == 0))
            for delays in dict.fromkeys([old.delays, (0,) * len(old.delays)])
        ]
        direct = min((self._fitter.vary(best, s) for s in structures), key=self._handicapped)
        if direct.score * WORTHWHILE >= best.score:
            return best
        direct = self._simplest([direct, *self._fitter.sweep(direct.structure, orders)])
        clear = np.abs(direct.modes.D) > 0.3 * direct.score
        direct = self._fitter.vary(direct, replace(direct.structure, feedthrough=clear))
        return min(best, direct, key=self._handicapped)

    def _try_delays(self, best: Candidate, orders: Sequence[int]) -> Candidate:
        """Trade states that only imitate a dead time for the dead time itself."""
        old = best.structure
        extra = onset(best.modes, self._longest_delay - max(old.delays))
        options = [self._tune_delays(best)]
        if max(extra) > 1:
            delays = tuple(d + more for d, more in zip(old.delays, extra, strict=True))
            found = list(self._fitter.sweep(replace(old, delays=delays), orders))
            options += [self._tune_delays(self._simplest(found))] if found else []
        for option in list(options):
            if option.structure.delays != old.delays:
                options += self._fitter.sweep(option.structure, orders)
        return self._shed_states(self._simplest(options), orders)

    def _shed_states(self, best: Candidate, orders: Sequence[int]) -> Candidate:
        """One state imitates one sample of dead time exactly, so no error points to it."""
        for j in np.flatnonzero(~best.structure.feedthrough.any(axis=0)):
            while (
                best.order - 1 in orders and (old := best.structure.delays)[j] < self._longest_delay
            ):
                longer = replace(best.structure, delays=(*old[:j], old[j] + 1, *old[j + 1 :]))
                other = next(self._fitter.sweep(longer, [best.order - 1]), None)
                if other is None or other.score > 1.002 * best.score:
                    break
                best = other
        return best

    def _tune_delays(self, best: Candidate) -> Candidate:
        """Move each dead time while that helps: noise hides the first effect of an input."""
        for j in np.flatnonzero(~best.structure.feedthrough.any(axis=0)):
            for change in (-4, 3, -1, 1):
                while 0 <= (old := best.structure.delays)[j] + change <= self._longest_delay:
                    delays = (*old[:j], old[j] + change, *old[j + 1 :])
                    other = self._fitter.vary(best, replace(best.structure, delays=delays))
                    margin = WORTHWHILE if change > 0 else 1.0
                    if margin * other.score >= best.score or other.fitted >= best.fitted:
                        break
                    best = other
        return best

    def _shorten_memory(self, best: Candidate) -> Candidate:
        """Allow very slow modes only where they matter. Else they fit drift, at a wild gain."""
        longest = -1 / np.log(np.abs(best.modes.poles.values).max() + 1e-300)
        for slowest in self._length * np.array([0.003, 0.01, 0.03, 0.1, 0.3, 1.0]):
            structure = replace(best.structure, slowest=slowest)
            if slowest > 2 * longest:
                return replace(best, structure=structure)
            if slowest < longest / 3:
                other = self._fitter.vary(best, structure)
                if other.score <= WORTHWHILE * best.score:
                    return other
        return best
