"""Reachability and components in graphs that are given as two arrays of nodes."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence

import numpy as np

from .arrays import BoolArray, IntArray, distinct, marked
from .sizes import SIZES


def descendants(mask: BoolArray, parents: IntArray, children: IntArray) -> BoolArray:
    """The marked rows and all that their deletion deletes. Swap the arrays for the ancestors."""
    mask = mask.copy()
    for _ in range(SIZES.shallow_depth):
        fired = np.flatnonzero(mask.take(parents))
        reached = children.take(fired)
        if mask.take(reached).all():
            return mask
        mask[reached] = True
        if 2 * len(fired) > len(parents):  # sooner, copying the arcs costs more than it saves
            pending = np.flatnonzero(~mask.take(children))
            parents, children = parents.take(pending), children.take(pending)
    # Pointer jumping follows one parent of each row, to any depth. A walk finds what that misses.
    above = np.arange(len(mask))
    above[children] = parents
    for _ in range(len(parents).bit_length()):
        mask |= mask[above]
        above = above[above]
    parents, children = parents[~mask[children]], children[~mask[children]]
    stack = parents[mask[parents]].tolist()
    below: dict[int, list[int]] = neighbours(parents, children) if stack else {}
    while stack:
        mask[following := below.pop(stack.pop(), [])] = True
        stack += following
    return mask


def component_labels(size: int, left: IntArray, right: IntArray) -> IntArray:
    """For each node of an undirected graph, the least node of its component.

    Each round hooks every tree under its least neighbour and flattens it by pointer jumping.
    """
    labels = np.arange(size)
    while len(left):
        np.minimum.at(labels, np.maximum(left, right), np.minimum(left, right))
        labels = roots(labels)
        left, right = labels[left], labels[right]
        apart = left != right
        left, right = left[apart], right[apart]
    return labels


def roots(above: IntArray) -> IntArray:
    """Where following `above` ends: at a node that is above itself, or else on a cycle."""
    for _ in range(len(above).bit_length()):
        if ((higher := above[above]) == above).all():
            break
        above = higher
    return above


def reached(start: Iterable[Hashable], ties: Sequence[Collection[Hashable]]) -> set[Hashable]:
    """`start`, and all that is connected to it. The members of each of the `ties` are connected."""
    found = set(start)
    while more := [tie for tie in ties if not found.isdisjoint(tie) and not found >= {*tie}]:
        found = found.union(*more)
    return found


def cycle_labels(size: int, tails: IntArray, heads: IntArray) -> IntArray:
    """For each node of a directed graph, one node that stands for its strong component.

    Kosaraju's algorithm, on the arcs that are left after trimming sources and sinks.
    """
    for _ in range(SIZES.shallow_depth):
        inner = np.isin(tails, heads) & np.isin(heads, tails)
        if inner.all():
            break
        tails, heads = tails[inner], heads[inner]
    else:
        # A node is on no cycle if the only way back from it, however long, ends at a source.
        only_arc, above = np.bincount(heads, minlength=size)[heads] == 1, np.arange(size)
        above[heads[only_arc]] = tails[only_arc]
        inner = marked(heads, size)[roots(above)[tails]]
        tails, heads = tails[inner], heads[inner]
    backward = neighbours(heads, tails)
    found: dict[int, int] = {}
    for root in reversed(postorder(tails, heads)):
        stack = [root]
        while stack:
            if (node := stack.pop()) not in found:
                found[node] = root
                stack += backward[node]
    labels = np.arange(size)
    labels[list(found)] = list(found.values())
    return labels


def neighbours(tails: IntArray, heads: IntArray) -> defaultdict[int, list[int]]:
    """The heads of each tail, for walks that are too deep and narrow for arrays."""
    lists = defaultdict(list)
    for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
        lists[tail].append(head)
    return lists


def postorder(tails: IntArray, heads: IntArray) -> list[int]:
    """The nodes that have arcs, each after all that it reaches and that do not reach it."""
    graph, order, seen = neighbours(tails, heads), [], set()
    stack = [(node, False) for node in graph]
    while stack:
        node, finished = stack.pop()
        if finished:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack += [(head, False) for head in graph[node]]
    return order


def distinct_arcs(tails: IntArray, heads: IntArray, size: int) -> tuple[IntArray, IntArray]:
    """The arcs in sorted order, without repeats or loops."""
    return np.divmod(distinct((tails * size + heads)[tails != heads]), size)


def is_deep(size: int, tails: IntArray, heads: IntArray) -> bool:
    """Whether there is a cycle or a path of more than `shallow_depth` arcs. Loops do not count."""
    deep = tails != heads
    for _ in range(SIZES.shallow_depth):
        if deep.any():
            deep &= marked(heads[deep], size)[tails]
    return bool(deep.any())


def deep_forest(size: int, tails: IntArray, heads: IntArray) -> tuple[IntArray, IntArray] | None:
    """Where each subtree starts and ends in preorder, in a forest deeper than `shallow_depth`."""
    if not is_deep(size, tails, heads):
        return None
    tails, heads = distinct_arcs(tails, heads, size)
    if len(distinct(heads)) < len(heads):
        return None
    below, stack = neighbours(tails, heads), np.flatnonzero(~marked(heads, size)).tolist()
    start, end, visited = [0] * size, [0] * size, 0
    while stack:
        if (node := stack.pop()) < 0:  # `~node` stands for the end of its subtree
            end[~node] = visited
        else:
            start[node], visited = visited, visited + 1
            stack += [~node, *below.get(node, ())]
    return (np.array(start), np.array(end)) if visited == size else None


def heights(size: int, parents: IntArray, children: IntArray) -> IntArray:
    """The longest path down from each node. Nodes on or above a cycle are above all others."""
    height, done = np.zeros(size, dtype=np.int64), 0
    while len(parents) and done < SIZES.shallow_depth:  # a node that still has an arc is higher
        done += 1
        height[parents] = done
        unfinished = height[children] == done
        if unfinished.all():
            return height
        parents, children = parents[unfinished], children[unfinished]
    above, waiting = neighbours(children, parents), np.bincount(parents, minlength=size).tolist()
    level = [node for node in distinct(children).tolist() if not waiting[node]]
    while level:
        done += 1
        reached = [parent for node in level for parent in above[node]]
        level = []
        for parent in reached:
            waiting[parent] -= 1
            level += [] if waiting[parent] else [parent]
        height[level] = done
    height[np.flatnonzero(waiting)] = done
    return height
