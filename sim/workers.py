"""Shares batches of runs among workers, and hands their outcomes back in order."""

import multiprocessing
import pickle
import signal
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from railcap.scenarios.errors import InputError, NoAnswerError
from railcap.sim.outcomes import Outcomes

Task = Callable[[range], Outcomes]
CONNECT_S = 15


@contextmanager
def local_pool(task: Task, workers: int, releases_gil: bool) -> Iterator[Executor]:
    """Compiled days run side by side in threads; days in Python need processes."""
    pool: Executor
    if releases_gil:
        pool = ThreadPoolExecutor(workers)
    else:
        try:
            pickle.dumps(task)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(
                "for several workers, the rule must be a function at a module's top level"
            ) from error
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(workers, context, signal.signal, (signal.SIGINT, signal.SIG_IGN))
    try:
        yield pool
    except BrokenExecutor as error:
        cause = 'a worker process died; a script must call simulate under `if __name__ == "__main__":`'
        raise NoAnswerError(cause) from error
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def dask_client(address: str) -> Iterator[Any]:
    """Dask runs a batch again elsewhere when its worker dies."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("a cluster needs Dask: pip install 'railcap[cluster]'") from None
    try:
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"there is no Dask scheduler at {address} ({error})") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_S)
            yield client
        except (TimeoutError, KilledWorker) as error:
            raise NoAnswerError(f"the cluster at {address} has no worker that can run it ({error})") from None


def in_order(pool: Any, task: Task, batches: Iterable[range], ahead: int) -> Generator[Outcomes, None, None]:
    """Keep `ahead` batches under way, so that stopping early wastes little."""
    pending: deque[Any] = deque()
    for batch in batches:
        pending.append(pool.submit(task, batch))
        if len(pending) >= ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
