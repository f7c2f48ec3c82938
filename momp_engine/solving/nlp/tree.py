"""The tree of algebra/multifrontal.c: which unknowns each front eliminates, and where its update goes."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order

from momp_engine.numerics import Indices
from momp_engine.solving.nlp.pattern import Pattern, minimum_degree

# A front of its own costs as much as so many zeros in its parent's, and this share of its update's entries.
OVERHEAD, SHARE = 32, 0.05


class Tree(NamedTuple):
    """Each front directly follows its descendants."""

    sizes: Indices  # Each front's members are the next so many unknowns.
    parents: Indices  # A root has the number of fronts.
    borders: Indices  # How many members of later fronts each one can touch.


def assembly_tree(pattern: Pattern, links: Indices, states: Indices) -> tuple[Indices, Tree]:
    """New places for the unknowns, and their fronts."""
    # A link and the state that it sets are one node, since it may be that neither is a pivot alone.
    nodes = np.arange(pattern.size)
    nodes[links] = states
    nodes = np.unique(nodes, return_inverse=True)[1]
    count = int(nodes.max()) + 1
    nodes = minimum_degree(Pattern(count, nodes[pattern.rows], nodes[pattern.columns]).matrix())[0][nodes]

    parents, borders = _eliminated(pattern, nodes.tolist(), count)
    fronts = _merged(parents.tolist(), np.bincount(nodes).tolist(), borders.tolist())
    tops = np.flatnonzero(fronts[:-1] == np.arange(count))
    edges = csr_array((np.ones(tops.size), (fronts[parents[tops]], tops)), (count + 1,) * 2)
    tops = depth_first_order(edges, count, return_predecessors=False)[:0:-1]
    numbers = np.full(count + 1, tops.size)
    numbers[tops] = np.arange(tops.size)
    front_of = numbers[fronts[nodes]]
    tree = Tree(np.bincount(front_of), numbers[fronts[parents[tops]]], borders[tops])
    return np.argsort(np.lexsort((nodes, front_of))), tree


def _eliminated(pattern: Pattern, nodes: list[int], count: int) -> tuple[Indices, Indices]:
    """Each node's parent and the size of its border, which it leaves to the first node in it."""
    reached: dict[int, set[int]] = {node: set() for node in range(count + 1)}
    for row, column in zip(pattern.rows.tolist(), pattern.columns.tolist(), strict=True):
        reached[nodes[column]].add(row)
    parents, borders = np.zeros((2, count), dtype=np.intp)
    for node in range(count):
        border = [i for i in reached.pop(node) if nodes[i] > node]
        parent = min(map(nodes.__getitem__, border), default=count)
        reached[parent].update(border)
        parents[node], borders[node] = parent, len(border)
    return parents, borders


def _merged(parents: list[int], sizes: list[int], borders: list[int]) -> Indices:
    """The last node of each node's front. It joins its parent's where that costs less than one of its own."""
    count = len(parents)
    fronts = list(range(count + 1))
    for node, parent in enumerate(parents):
        if parent < count:
            zeros = sizes[node] * (sizes[parent] + borders[parent] - borders[node])
            if zeros <= OVERHEAD + SHARE * borders[node] ** 2:
                fronts[node] = parent
                sizes[parent] += sizes[node]
    for node in reversed(range(count)):
        fronts[node] = fronts[fronts[node]]
    return np.array(fronts)
