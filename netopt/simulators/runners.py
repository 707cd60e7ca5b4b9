"""Ways to make a batch of independent runs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from threading import Event, Lock

from netopt.netlist.simulator import Simulator
from netopt.simulators.launch import Bundle, launch
from netopt.simulators.replies import Question, Reply

Keep = Callable[[Question, Reply], None]


class LocalRunner:
    """Up to `jobs` runs at a time on this machine. Each is a process already, so threads suffice to wait for them."""

    is_remote = False

    def __init__(self, jobs: int = 1) -> None:
        self.jobs = jobs

    def run(self, simulator: Simulator, bundle: Bundle | None, questions: Sequence[Question], keep: Keep) -> None:
        """`keep` gets each reply as soon as it is there."""
        if self.jobs == 1 or len(questions) == 1:
            for question in questions:
                keep(question, launch(simulator, bundle, question))
            return
        stop, turn = Event(), Lock()

        def work(question: Question) -> None:
            reply = launch(simulator, bundle, question, stop)
            if reply.content is not None or not stop.is_set():
                with turn:
                    keep(question, reply)

        pool = ThreadPoolExecutor(self.jobs)
        try:
            list(pool.map(work, questions))
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)

    def close(self) -> None:
        """Release what the runner holds."""
