"""From a seed to an outcome, with a short script if the product and the oracle disagree."""

import gc
import re
import sys
import time
from collections import Counter
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from random import Random

from tests.fuzz.cases import Cases
from tests.fuzz.checks import Disagreement, Refused, compare
from tests.fuzz.choices import Choices, shrunk
from tests.fuzz.engines import ENGINES
from tests.fuzz.features import features
from tests.fuzz.script import script
from tests.fuzz.views import Skipped

SHRINKING_SECONDS = 20
_TABLE_DRAWS = 20


@dataclass(frozen=True)
class Outcome:
    """The verdict is agreed, disagreed, refused or skipped. Only the first two were compared."""

    engine: str
    seed: int
    verdict: str
    reason: str = ""
    script: str = ""


def drawn(engine, seed):
    """A seed's case and its choices. The first seeds each have one feature, as do a few others."""
    random, rare = Random(f"{engine.name} {seed}"), features(engine.name)
    feature = rare[seed % len(rare)] if seed < len(rare) or random.random() < 0.15 else None
    for _ in range(_TABLE_DRAWS):
        choose = Choices(random)
        with suppress(Skipped):  # These tables may not suit the feature.
            return Cases(choose, engine, feature).case(), choose
    raise Skipped("no view with rows")


def outcome(engine, seed, shrinking_seconds=SHRINKING_SECONDS):
    engine.revive()
    try:
        case, choose = drawn(engine, seed)
        compare(case, engine)
    except Disagreement as found:
        text = _Shrinker(engine, case, found, shrinking_seconds).script(choose.tree, seed)
        return Outcome(engine.name, seed, "disagreed", found.kind, text)
    except Refused as error:
        return Outcome(engine.name, seed, "refused", _gist(error))
    except (Skipped, engine.error) as error:
        return Outcome(engine.name, seed, "skipped", _gist(error))
    return Outcome(engine.name, seed, "agreed")


def share(arguments, job):
    """Runs one job's share of the seeds, and counts their outcomes."""
    gc.set_threshold(100_000, 50, 50)  # syntax trees are full of cycles
    counts, compared = Counter(), 0
    wanted = None if arguments.cases is None else len(range(job, arguments.cases, arguments.jobs))
    deadline = time.monotonic() + (arguments.seconds or float("inf"))
    with ExitStack() as stack:
        engines = {n: stack.enter_context(closing(ENGINES[n]())) for n in set(arguments.engines)}
        for turn in range(sys.maxsize):
            if compared == wanted or time.monotonic() > deadline:
                break
            engine = engines[arguments.engines[turn % len(arguments.engines)]]
            found = outcome(engine, arguments.seed + job + turn * arguments.jobs, arguments.shrink)
            counts[found.engine, found.verdict, found.reason] += 1
            compared += found.verdict in ("agreed", "disagreed")
            if found.script:
                print(found.script, flush=True)
    return counts


def _gist(error):
    """The start of a message, without the names and numbers in which like ones differ."""
    return re.sub(r"\d+", "N", str(error).splitlines()[0])[:90]


class _Shrinker:
    def __init__(self, engine, case, found, seconds):
        self.engine, self.case, self.found = engine, case, found
        self._deadline, self._tried = time.process_time() + seconds, set()

    def script(self, tree, seed):
        self._lower_fewer_sizes()
        shrunk(tree, self._improved)
        heading = f"Seed {seed} on {self.engine.name}. {self.found}"
        return script(self.case, self.engine, self.found.lowered, heading)

    def _lower_fewer_sizes(self):
        step = len(self.found.lowered)
        while step:
            names = self.found.lowered
            for some in (names[start : start + step] for start in range(0, len(names), step)):
                self._fails(self.case, [name for name in self.found.lowered if name not in some])
            step //= 2

    def _improved(self, tree):
        """The choices of this tree's case, if that is shorter and fails in the same way."""
        if time.process_time() > self._deadline:
            return None
        choose = Choices(replayed=tree)
        try:
            case = Cases(choose, self.engine).case()
        except (Skipped, self.engine.error):
            return None
        text = script(case, self.engine)
        if len(text) >= len(script(self.case, self.engine)) or text in self._tried:
            return None
        self._tried.add(text)
        return choose.tree if self._fails(case, self.found.lowered) else None

    def _fails(self, case, lowered):
        try:
            if time.process_time() < self._deadline:
                is_relative = self.found.kind.startswith("refused")
                compare(case, self.engine, [[], lowered] if is_relative else [lowered])
        except Disagreement as found:
            if found.kind == self.found.kind:
                self.case, self.found = case, found
                return True
        except (Refused, Skipped, self.engine.error):
            pass
        return False
