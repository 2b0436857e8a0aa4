"""Two ways to run a set of jobs: on this machine, or on a Dask cluster."""

import time
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar
from uuid import uuid4

from linphase.support.errors import InputError, LinphaseError, MissingToolError
from linphase.support.parallel import Job, JobLostError, Jobs
from linphase.support.types import Progress, silent

T = TypeVar("T")

_PATIENCE = 120
"""The seconds for which a cluster may have no worker, whatever the time limit of a job."""
_GRACE = 30
"""The seconds past a job's time limit in which its worker must answer."""
_POLL = 0.2
_WAITING = ("pending", "lost")


class Runner(Protocol):
    def __call__(self, jobs: Mapping[str, Job[T]], progress: Progress) -> Iterator[tuple[str, T | LinphaseError]]:
        """Each job's name with its result or its error, in the order given."""


@dataclass(frozen=True)
class Local:
    limit: int
    seconds: float

    def __call__(self, jobs: Mapping[str, Job[T]], progress: Progress) -> Iterator[tuple[str, T | LinphaseError]]:
        with Jobs(dict(jobs), self.limit, progress, seconds=self.seconds) as pool:
            for name in jobs:
                try:
                    yield name, pool.result(name)
                except LinphaseError as error:
                    yield name, error


@dataclass
class Dask:
    address: str
    seconds: float
    _has_served: bool = field(default=False, init=False)

    def __call__(self, jobs: Mapping[str, Job[T]], progress: Progress) -> Iterator[tuple[str, T | LinphaseError]]:
        """Run the jobs on the cluster, and yield each one's name with its result or its error.

        A cluster that is missing from the start, or never has a worker, is bad input. One that goes later loses only
        its jobs.
        """
        try:
            yield from self._run(jobs, progress)
        except InputError as error:
            if not self._has_served:
                raise
            yield from ((name, JobLostError(str(error))) for name in jobs)
        self._has_served |= bool(jobs)

    def _run(self, jobs: Mapping[str, Job[T]], progress: Progress) -> Iterator[tuple[str, T | LinphaseError]]:
        try:
            from distributed import Client
        except ImportError:
            raise MissingToolError(
                '--scheduler needs Dask. In a clone of linphase, run pip install ".[dask]".'
            ) from None
        try:
            client = Client(self.address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {self.address} ({error}). Check the address.") from None
        with client:
            # An adaptive cluster starts workers only for jobs that it has, so they are sent before any is there.
            watch = _Watch(client, self.seconds)
            futures = {name: watch.submit(name, job) for name, job in jobs.items()}
            if futures and not watch.workers():
                progress("waiting for a worker")
                if not watch.finds_a_worker(futures.values()):
                    raise InputError(f"The scheduler at {self.address} has no workers. Start some with: dask worker")
            for name, future in futures.items():
                progress(f"waiting for {name}")
                try:
                    yield name, watch.outcome(name, future)
                except Exception as error:  # Dask reports a dead worker, or one without linphase, in many ways
                    yield name, JobLostError(f"The cluster lost it: {type(error).__name__}: {error}")


class _Watch:
    """A watch on the jobs of a Dask cluster, which times each one from when a worker says that it has started."""

    def __init__(self, client: Any, seconds: float) -> None:
        self._client, self._seconds, self._topic = client, seconds, f"linphase-{uuid4()}"
        self._last_staffed = time.monotonic()
        self._starts: dict[str, tuple[str, float]] = {}
        """The worker that last started each job, and when."""
        client.subscribe_topic(self._topic, self._note_start)

    def submit(self, name: str, job: Job[T]) -> Any:
        return self._client.submit(_on_a_worker, job, self._seconds, self._topic, name, pure=False)

    def finds_a_worker(self, futures: Collection[Any]) -> bool:
        """Whether a worker comes before patience runs out. One that has finished a job counts, though it has gone."""
        while not self.workers() and all(future.status in _WAITING for future in futures):
            if self._is_deserted():
                return False
            time.sleep(_POLL)
        return True

    def outcome(self, name: str, future: Any) -> Any:
        """A job's result, or a `JobLostError` if its worker stays silent or the cluster stays empty."""
        while future.status in _WAITING:
            worker, start = self._starts.get(name, (None, 0))
            if worker in self.workers() and time.monotonic() - start > self._seconds + _GRACE:
                return JobLostError("Its worker did not answer in the time limit.")
            if self._is_deserted():
                return JobLostError("No worker was left to run it. Check that the cluster still has workers.")
            time.sleep(_POLL)
        return future.result()

    def _note_start(self, event: tuple[float, Any]) -> None:
        _, message = event
        self._starts[message["job"]] = message["address"], time.monotonic()

    def workers(self) -> set[str]:
        """The addresses of the cluster's workers. Finding any renews the patience."""
        if workers := set(self._client.nthreads()):
            self._last_staffed = time.monotonic()
        return workers

    def _is_deserted(self) -> bool:
        return time.monotonic() - self._last_staffed > _PATIENCE


def _on_a_worker(job: Job[T], seconds: float, topic: str, name: str) -> T | LinphaseError:
    """Run a job on a Dask worker, in a process of its own so that it can be timed out and cannot harm the worker."""
    from distributed import get_worker

    worker = get_worker()
    worker.log_event(topic, {"job": name, "address": worker.address})
    return next(Local(1, seconds)({"job": job}, silent))[1]
