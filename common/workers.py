"""Where tasks run: in this process, in local workers, or on a Dask cluster. The scheduling is theirs."""

import importlib
import os
import signal
import site
import sys
import sysconfig
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from typing import Any, TypeVar

import numpy as np

from . import limits
from .errors import InputError, check_whole, missing_extra, notice, option
from .version import __version__

Task = TypeVar("Task")
Answer = TypeVar("Answer")
# Called with a label, the work that is done, and all the work.
Progress = Callable[[str, int, int], None]

_CONNECT_SECONDS = 4
# Tasks handed out ahead of the answers, for each worker: enough to keep it busy, and no more to hold.
_AHEAD = 4
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Pool:
    """Runs tasks one after another in this process. `open_pool` gives the other kinds."""

    @property
    def workers(self) -> int:
        """How many tasks run at once."""
        return 1

    def map(self, function: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        """The answers in the order of the tasks. A task must hold all that it needs."""
        return map(function, tasks)

    def map_episodes(
        self,
        work: Callable[[Any], Answer],
        numbers: range | np.ndarray,
        size: int,
        progress: Progress | None = None,
        label: str = "",
    ) -> Iterator[Answer]:
        """The answers of `work` for each slice of at most `size` of these episode numbers, in order.

        Example:
            >>> list(Pool().map_episodes(sum, range(5), 2))
            [1, 5, 4]
        """
        firsts = range(0, len(numbers), size)
        answers = self.map(work, (numbers[first : first + size] for first in firsts))
        for first, answer in zip(firsts, answers, strict=True):
            if progress:
                progress(label, min(first + size, len(numbers)), len(numbers))
            yield answer

    def for_compiled_code(self) -> "Pool":
        """The pool for tasks that release the GIL. Local threads need no start-up, and copy no data."""
        return self


class _FuturesPool(Pool):
    def __init__(
        self, submit: Callable[..., Any], workers: Callable[[], int], threads: Pool | None = None
    ) -> None:
        self._submit, self._workers, self._threads = submit, workers, threads

    def for_compiled_code(self) -> Pool:
        return self._threads or self

    @property
    def workers(self) -> int:
        return max(self._workers(), 1)

    def map(self, function: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        pending: deque[Any] = deque()
        window = _AHEAD * self.workers
        try:
            for task in tasks:
                pending.append(self._submit(function, task))
                if len(pending) >= window:
                    yield _answer(pending.popleft())
            while pending:
                yield _answer(pending.popleft())
        finally:
            for future in pending:
                future.cancel()


def _answer(future: Any) -> Any:
    try:
        return future.result()
    except Exception as error:
        if (
            type(error).__module__.startswith(("loky", "distributed"))
            or type(error).__name__ == "PicklingError"
            or isinstance(error, ImportError)
        ):
            raise InputError(
                f"the workers could not finish a task: {type(error).__name__}: {error}"
            ) from None
        raise


@contextmanager
def open_pool(workers: int = 1, scheduler: str | None = None) -> Iterator[Pool]:
    """A pool on `workers` local cores, or of the workers of the Dask scheduler at that address."""
    check_whole(option("workers"), workers, 1, limits.WORKERS)
    if scheduler is not None:
        if workers > 1:
            raise InputError(
                f"give {option('workers')} or {option('scheduler')}, not both: a cluster has its own workers"
            )
        with _cluster(scheduler) as pool:
            yield pool
    elif workers == 1:
        yield Pool()
    else:
        with _processes(workers) as submit, ThreadPoolExecutor(workers) as threads:
            yield _FuturesPool(submit, lambda: workers, _FuturesPool(threads.submit, lambda: workers))


@contextmanager
def _processes(workers: int) -> Iterator[Callable[..., Any]]:
    from loky import ProcessPoolExecutor

    # The system closes our end of this pipe however we die, which no signal handler could promise.
    lifeline, held = Pipe(duplex=False)
    with lifeline, held:
        executor = ProcessPoolExecutor(
            workers, env=_ONE_THREAD, initializer=_follow_parent, initargs=(lifeline,)
        )
        try:
            yield executor.submit
        except BaseException:
            executor.shutdown(kill_workers=True)
            raise
        executor.shutdown()


def _follow_parent(lifeline: Any) -> None:
    """Make a worker leave Ctrl-C to its parent, and end when the parent does."""

    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra(option("scheduler"), "cluster") from None
    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    def submit(function: Any, task: Any) -> Any:
        with warnings.catch_warnings():
            # Data that is scattered ahead dies with its worker. Data inside the task is sent again.
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(_pack_call(function, task), pure=False)

    with client:
        if not client.nthreads():
            notice(f"The scheduler at {address} has no workers yet. Waiting for one.")
        yield _FuturesPool(submit, lambda: sum(client.nthreads().values()))


def _pack_call(function: Any, task: Any) -> Callable[[], Any]:
    """A call for a machine that shares no disk with this one.

    The scheduler unpacks what it passes on, and may lack storegym. So this is a closure, which travels as
    code, and holds only bytes and text.
    """
    import cloudpickle

    version, own = __version__, list(_users_modules())
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        packed = cloudpickle.dumps((function, task))
    except Exception as error:
        raise InputError(f"the task cannot be sent to the cluster: {error}") from None
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)

    def call() -> Any:
        try:
            found = importlib.import_module("storegym").__version__
        except ImportError:
            found = None
        if found != version:
            has = f"storegym {found}" if found else "no storegym"
            raise ImportError(f"a worker has {has}. Install storegym {version} on every worker.")
        work, argument = cloudpickle.loads(packed)
        return work(argument)

    return call


def _users_modules() -> Iterator[Any]:
    """The modules from the working folder, which a worker could not import.

    The folder often holds the whole Python environment too, and a worker has its own copy of that.
    """
    here = os.getcwd() + os.sep  # noqa: PTH109
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], paths["purelib"], paths["platlib"], site.getusersitepackages()]
    installed = tuple(folder + os.sep for folder in folders)
    for name, module in list(sys.modules.items()):
        attributes = getattr(module, "__dict__", {})
        file = attributes.get("__file__") or ""
        if (
            file.startswith(here)
            and not file.startswith(installed)
            and attributes.get("__name__") == name
            and name.partition(".")[0] not in ("storegym", "__main__")
        ):
            yield module
