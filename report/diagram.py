"""Lays out a structure as a column of boxes, which stays readable on a narrow screen."""

from collections.abc import Iterator
from dataclasses import dataclass

from linphase.structure.graph import expand
from linphase.structure.nodes import FilterBank, Heterodyne, Node, ResetBank, Sectioned, Stage, Structure
from linphase.support.words import needs_multiplier

_PITCH, _HEIGHT, _WIDTH, _LANE = 54, 38, 290, 8


@dataclass(frozen=True)
class Box:
    top: int
    name: str
    summary: str
    bits: str


@dataclass(frozen=True)
class Diagram:
    title: str
    boxes: list[Box]
    paths: list[str]
    """SVG path data. A stream goes straight down to the next box, or else round by a lane on the left."""
    left: int

    @property
    def width(self) -> int:
        return self.left + _WIDTH + 2

    @property
    def height(self) -> int:
        return len(self.boxes) * _PITCH


def diagrams(structure: Structure, title: str = "The core") -> Iterator[Diagram]:
    """The structure's own diagram, then one for the inside of each block that has one."""
    boxes = [Box(2, "input", "", _widths(structure.inputs))]
    edges, inner = set[tuple[int, int]](), []

    def place(node: Node, sources: list[tuple[int, int]]) -> list[tuple[int, int]]:
        block, row = node.block, len(boxes)
        edges.update((source, row) for source, _ in sources)
        products = 0 if isinstance(block, Stage | FilterBank) else sum(map(needs_multiplier, block.coefficients))
        summary = block.caption() + (f"; {products} mult." if products else "")
        boxes.append(Box(2 + row * _PITCH, node.name, summary, _widths(block.output_bits)))
        if isinstance(block, Sectioned | Heterodyne):
            inner.append((expand(block, sources[0][1]), f"Inside {node.name}"))
        elif isinstance(block, Stage):
            parts = {"Before the zeros": block.before, "The filter": block.body, "After the decimation": block.after}
            inner.extend((part, f"{title} in {node.name}") for title, part in parts.items() if part)
        elif isinstance(block, FilterBank):
            inner.extend((one.body, f"{one.name}, from a delay of {one.delay:,}") for one in block.branches)
        elif isinstance(block, ResetBank):
            inner.append((block.body, f"Each copy in {node.name}"))
        return [(row, bits) for bits in block.output_bits]

    structure.flow([(0, bits) for bits in structure.inputs], place)
    lanes = _lanes(sorted(edge for edge in edges if edge[1] > edge[0] + 1))
    left = _LANE * (max(lanes.values(), default=0) + 2)
    paths = []
    for source, target in sorted(edges):
        start, end = boxes[source].top, boxes[target].top
        if (source, target) in lanes:
            x = left - _LANE * (lanes[source, target] + 1)
            paths.append(f"M{left} {start + 28}H{x}V{end + 10}H{left}l-4 -3m4 3l-4 3")
        else:
            paths.append(f"M{left + 40} {start + _HEIGHT}V{end}l-3 -5m3 5l3 -5")
    yield Diagram(title, boxes, paths, left)
    for body, name in inner:
        yield from diagrams(body, name)


def _lanes(edges: list[tuple[int, int]]) -> dict[tuple[int, int], int]:
    """The first free lane for each edge. Edges from one box share a lane."""
    busy: list[tuple[int, int]] = []  # for each lane, its source and the row where it ends
    lanes = {}
    for source, target in edges:
        own = [lane for lane, (start, _) in enumerate(busy) if start == source]
        lane = min(own or [lane for lane, (_, end) in enumerate(busy) if end <= source] or [len(busy)])
        busy[lane : lane + 1] = [(source, target)]
        lanes[source, target] = lane
    return lanes


def _widths(bits: tuple[int, ...]) -> str:
    return (", ".join(map(str, bits)) if len(bits) < 5 else f"{min(bits)} to {max(bits)}") + " bits"
