"""A layered network. Rows are arcs, and each path from the source to the sink is a witness."""

from ..base.arrays import IntArray
from ..base.immutable import immutable


@immutable
class Layer:
    """The arcs between two neighbouring ranks of a network. Each rank numbers its nodes from 0."""

    tail: IntArray
    head: IntArray
    capacity: IntArray
