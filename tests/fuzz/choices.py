"""Seeded choices that are recorded as a tree, so that a failing case can be made simpler.

The first option of every choice is the simplest. A case shrinks by replaying its tree with a part
emptied, a part replaced by one within it, or one choice set to its first option.
"""

import math
from dataclasses import dataclass, field, replace
from functools import wraps


@dataclass
class Part:
    """The choices behind one piece of a case, such as a row or a predicate, and its own pieces."""

    kind: str
    made: list = field(default_factory=list)
    parts: list = field(default_factory=list)

    def walk(self, path=()):
        yield path, self
        for place, inner in enumerate(self.parts):
            yield from inner.walk((*path, place))

    def productions(self):
        return {choice for _, part in self.walk() for choice in part.made if type(choice) is str}

    def with_part(self, path, new):
        if not path:
            return new
        parts = [*self.parts]
        parts[path[0]] = parts[path[0]].with_part(path[1:], new)
        return replace(self, parts=parts)


class TooLong(Exception):
    """More parts were begun than `Choices.parts_left` allowed."""


class Choices:
    """Draws from `random`, or else replays a tree. Where that is silent, it takes the first."""

    def __init__(self, random=None, replayed=None):
        self.random, self.emphasis, self.parts_left = random, {}, math.inf
        self.tree = self._current = Part("case")
        self._replayed = replayed or Part("case")
        self._outer, self.offered = [], set()

    def pick(self, options):
        options = list(options)
        place = self.random.randrange(len(options)) if self.random else self._recalled(int)
        self._current.made.append(place % len(options))
        return options[place % len(options)]

    def chance(self, probability):
        happens = self.random.random() < probability if self.random else self._recalled(bool)
        self._current.made.append(happens)
        return happens and probability > 0

    def production(self, weights):
        """One of the names whose weight is not 0 or False. `emphasis` multiplies the weights."""
        names = [name for name, weight in weights.items() if weight]
        self.offered.update(names)
        if self.random:
            [name] = self.random.choices(
                names, [weights[name] * self.emphasis.get(name, 1) for name in names]
            )
        elif (name := self._recalled(str)) not in names:
            name = names[0]
        self._current.made.append(name)
        return name

    def part(self, kind):
        """For `with`. Choices made within do not shift those made after, however many they are."""
        self.parts_left -= 1
        if self.parts_left < 0:
            raise TooLong
        outer = self._current
        self._outer.append((outer, self._replayed))
        if not self.random:
            alike = [each for each in self._replayed.parts if each.kind == kind]
            place = sum(each.kind == kind for each in outer.parts)
            self._replayed = alike[place] if place < len(alike) else Part(kind)
        self._current = Part(kind)
        outer.parts.append(self._current)
        return self

    def __enter__(self):
        pass

    def __exit__(self, *error):
        self._current, self._replayed = self._outer.pop()

    @property
    def last_part(self):
        return self._current.parts[-1]

    def forget_last_part(self):
        self._current.parts.pop()

    def _recalled(self, type_):
        made, place = self._replayed.made, len(self._current.made)
        return made[place] if place < len(made) and type(made[place]) is type_ else type_()


def part(method):
    """Makes each call of a method a part of its own in `self.choose`."""

    @wraps(method)
    def within(self, *arguments, **keywords):
        with self.choose.part(method.__name__):
            return method(self, *arguments, **keywords)

    return within


def shrunk(tree, improved):
    """The last tree that `improved` gives. It gets a simpler one, and gives None to decline it."""
    while True:
        start = tree
        for simpler in (_simpler_parts, _simpler_choices):
            place = 0
            while place < len(parts := list(tree.walk())):
                path, old = parts[place]
                trees = (improved(tree.with_part(path, new)) for new in simpler(old))
                if better := next(filter(None, trees), None):
                    tree = better
                else:
                    place += 1
        if tree is start:
            return tree


def _simpler_parts(old):
    yield Part(old.kind)
    yield from (inner for path, inner in old.walk() if path and inner.kind == old.kind)


def _simpler_choices(old):
    for place, choice in enumerate(old.made):
        if choice:
            yield replace(old, made=[*old.made[:place], None, *old.made[place + 1 :]])
