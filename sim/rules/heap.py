"""A binary heap of labels in a table of fixed size, since the rules may not allocate."""

from railcap.sim.records import Day, Entry
from railcap.sim.rules import rule


@rule
def push(heap: list[Entry], day: Day, key: float, label: int) -> None:
    at = day.heap
    day.heap += 1
    while at and heap[(at - 1) // 2].key > key:
        parent = heap[(at - 1) // 2]
        heap[at].key, heap[at].label = parent.key, parent.label
        at = (at - 1) // 2
    heap[at].key, heap[at].label = key, label


@rule
def pop(heap: list[Entry], day: Day) -> int:
    day.heap -= 1
    least, last = heap[0].label, heap[day.heap]
    at, child = 0, 1
    while child < day.heap:
        if child + 1 < day.heap and heap[child + 1].key < heap[child].key:
            child += 1
        if last.key <= heap[child].key:
            break
        heap[at].key, heap[at].label = heap[child].key, heap[child].label
        at, child = child, 2 * child + 1
    heap[at].key, heap[at].label = last.key, last.label
    return least
