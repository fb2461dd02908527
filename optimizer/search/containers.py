"""A stack, a heap and random numbers, for code that may not allocate. Entry 0 holds a container's size."""

import math

from railcap.optimizer.search.jit import compiled
from railcap.optimizer.search.state import Record, Records
from railcap.scenarios.graph.structure import Ints


@compiled
def stack_add(stack: Ints, item: int) -> None:
    stack[0] += 1
    stack[stack[0]] = item


@compiled
def stack_pop(stack: Ints) -> int:
    stack[0] -= 1
    return stack[stack[0] + 1]


@compiled
def heap_add(heap: Records, key: float, item: int) -> None:
    heap[0].item += 1
    at = heap[0].item
    while at > 1 and heap[at >> 1].key > key:
        heap[at] = heap[at >> 1]
        at >>= 1
    heap[at].key, heap[at].item = key, item


@compiled
def heap_pop(heap: Records) -> int:
    least, size = heap[1].item, heap[0].item
    heap[0].item = size - 1
    at, child = 1, 2
    while child < size:
        if child + 1 < size and heap[child + 1].key < heap[child].key:
            child += 1
        if heap[child].key >= heap[size].key:
            break
        heap[at] = heap[child]
        at, child = child, 2 * child
    heap[at] = heap[size]
    return least


@compiled
def uniform(control: Record) -> float:
    """A number from 0 up to 1: the high bits of a linear congruential generator, with Knuth's constants."""
    control.random = control.random * 6364136223846793005 + 1442695040888963407
    return (control.random >> 24 & (1 << 40) - 1) / (1 << 40)


@compiled
def below(control: Record, stop: int) -> int:
    return int(uniform(control) * stop)


@compiled
def log_uniform(control: Record, low: float, high: float) -> float:
    return low * math.exp(uniform(control) * math.log(high / low))
