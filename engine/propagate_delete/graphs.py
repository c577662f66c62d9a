"""Connected components of graphs that are given as two arrays of nodes."""

from collections import defaultdict

import numpy as np

from .arrays import BoolArray, IntArray

# Foreign keys between tables form chains shorter than this. Longer ones are within one table.
_TRIMMING_ROUNDS = 16

# Each level costs a pass over all references. Beyond this depth a walk in Python is cheaper.
_VECTORISED_LEVELS = 32


def descendants(mask: BoolArray, parents: IntArray, children: IntArray) -> BoolArray:
    """The marked rows and all that their deletion deletes. Swap the arrays for the ancestors."""
    mask = mask.copy()
    for _ in range(_VECTORISED_LEVELS):
        fired = mask[parents]
        if not fired.any():
            return mask
        mask[children[fired]] = True
        pending = ~mask[children]
        parents, children = parents[pending], children[pending]
    below, stack = neighbours(parents, children), parents[mask[parents]].tolist()
    while stack:
        reached = below.pop(stack.pop(), [])
        mask[reached] = True
        stack += reached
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
    """The root of each node of a forest in which a root is above itself."""
    while ((higher := above[above]) != above).any():
        above = higher
    return above


def cycle_labels(size: int, tails: IntArray, heads: IntArray) -> IntArray:
    """For each node of a directed graph, one node that stands for its strong component.

    Kosaraju's algorithm, on the arcs that are left after trimming sources and sinks.
    """
    for _ in range(_TRIMMING_ROUNDS):
        inner = np.isin(tails, heads) & np.isin(heads, tails)
        if inner.all():
            break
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
