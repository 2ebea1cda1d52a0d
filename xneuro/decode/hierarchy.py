"""A tree of classes, as the decisions that lead from its root to each class.

Pickled classifiers hold the path of `Node`, so this module keeps its name.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list

Path = tuple[Any, ...]


class Node(NamedTuple):
    """One decision. `branches` gives each class's branch, or −1 for a class that never gets here."""

    name: str
    branches: np.ndarray


def paths_of(hierarchy: Any, classes: Sequence[Any]) -> list[Path]:
    """For each class, the names of the groups above it. Leaves that are not among `classes` are ignored."""
    if hierarchy is None:
        return [()] * len(classes)
    if not isinstance(hierarchy, Mapping):
        raise InputError(
            f"hierarchy={hierarchy!r} cannot be used. Give a dict of groups, which may be nested, such as "
            '{"face": ["ear", "eye"], "number": ["three", "five"]}.'
        )
    found: dict[Any, Path] = {}
    for leaf, path in _leaves(hierarchy, ()):
        if found.setdefault(leaf, path) != path:
            raise InputError(
                f"{leaf!r} is in two groups of the hierarchy, {_name(found[leaf])} and {_name(path)}. "
                "Keep it in one."
            )
    missing = [name for name in classes if name not in found]
    if missing:
        raise InputError(
            f"The hierarchy lacks {listing(map(repr, missing))}; it holds {listing(map(repr, found))}. "
            "Put every class in a group, or leave those trials out."
        )
    return [found[name] for name in classes]


def _leaves(tree: Any, path: Path) -> Iterator[tuple[Any, Path]]:
    if isinstance(tree, Mapping):
        for name, branch in tree.items():
            yield from _leaves(branch, (*path, name))
    else:
        for item in as_list(tree):
            yield from _leaves(item, path) if isinstance(item, Mapping) else [(item, path)]


def _name(path: Path) -> str:
    return "/".join(map(str, path)) or "root"


def nodes_of(paths: Sequence[Path]) -> list[Node]:
    """The decisions of a tree, parents first. A group with one branch needs none."""
    nodes = []
    groups = dict.fromkeys(path[:depth] for path in paths for depth in range(len(path) + 1))
    for group in groups:
        depth = len(group)
        numbers: dict[Any, int] = {}
        branches = np.full(len(paths), -1)
        for position, path in enumerate(paths):
            if path[:depth] == group:
                step = ("group", path[depth]) if len(path) > depth else ("class", position)
                branches[position] = numbers.setdefault(step, len(numbers))
        if len(numbers) > 1:
            nodes.append(Node(_name(group), branches))
    return nodes


def descend(nodes: Sequence[Node], decisions: Sequence[np.ndarray]) -> np.ndarray:
    """The class that each row reaches, given every node's branch for every row; −1 if a node had none."""
    open_to = np.ones((len(decisions[0]), len(nodes[0].branches)), dtype=bool)
    for node, decision in zip(nodes, decisions, strict=True):
        open_to &= (node.branches < 0) | (node.branches == decision[:, None])
    return np.where(open_to.any(axis=1), open_to.argmax(axis=1), -1)


def swaps_of(paths: Sequence[Path], size: int) -> list[tuple[tuple[int, int], ...]]:
    """Every way to trade `size` classes of one top group for as many of another, each giving a new tree."""
    groups: dict[Path, list[int]] = {}
    for position, path in enumerate(paths):
        groups.setdefault(path[:1], []).append(position)
    seen = {frozenset(map(frozenset, groups.values()))}
    swaps = []
    for first, second in itertools.combinations(groups.values(), 2):
        rest = [frozenset(group) for group in groups.values() if group not in (first, second)]
        leaving, entering = itertools.combinations(first, size), itertools.combinations(second, size)
        for out, back in itertools.product(leaving, entering):
            traded = {*out, *back}
            tree = frozenset([frozenset(traded ^ set(first)), frozenset(traded ^ set(second)), *rest])
            if tree not in seen:
                seen.add(tree)
                swaps.append(tuple(zip(out, back, strict=True)))
    return swaps
