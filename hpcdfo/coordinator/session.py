"""One `solve`, from the checks before it to the summary after it."""

import os
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from importlib.metadata import PackageNotFoundError, version

from hpcdfo.backends.base import Backend, BackendSettings
from hpcdfo.backends.opening import open_backend
from hpcdfo.blackbox.keeping import Keeper
from hpcdfo.blackbox.spec import Blackbox
from hpcdfo.cache.facts import Facts, Restart
from hpcdfo.cache.reader import Reader
from hpcdfo.cache.summary import Summary, Tally
from hpcdfo.cache.writer import NoCache, Writer
from hpcdfo.coordinator import inheritance
from hpcdfo.coordinator.allocation import Allocation
from hpcdfo.coordinator.bulletin import Bulletin
from hpcdfo.coordinator.fingerprint import difference, fingerprint, without_outputs
from hpcdfo.coordinator.ledger import Ledger, window
from hpcdfo.coordinator.loop import Loop
from hpcdfo.coordinator.resume import Resumption
from hpcdfo.coordinator.signals import Signals
from hpcdfo.coordinator.solver import Surrogate, make_optimizer
from hpcdfo.coordinator.study import Study
from hpcdfo.coordinator.vigil import Vigil
from hpcdfo.coordinator.watch import Watch
from hpcdfo.errors import InputError, RunError

Opener = Callable[[BackendSettings, Blackbox, Callable[[str], None]], Backend]
_FINISHED = ("budget", "converged", "target", "stalled")


class Stopped(RunError):
    """An error ended a run that had begun."""

    def __init__(self, message: str, summary: Summary | None = None) -> None:
        super().__init__(message)
        self.summary = summary


def run(study: Study, watch: Watch | None = None, opener: Opener = open_backend) -> Summary:
    """Begin or resume a study. After an InputError nothing has been evaluated or changed.

    The same holds for a KeyboardInterrupt, which is what a halting signal raises before the loop has begun.
    """
    with Signals() as signals, ExitStack() as stack:
        with signals.interruptible():
            session = _Session(study, watch or Watch(), signals, stack)
        return session.run(opener)


class _Session:
    def __init__(self, study: Study, watch: Watch, signals: Signals, stack: ExitStack) -> None:
        """Makes every check that needs no backend."""
        self._study, self._watch, self._signals, self._stack = study, watch, signals, stack
        self._allocation = Allocation(study.walltime)
        self._surrogate = Surrogate(study.surrogate, stack, watch.notice) if study.surrogate else None
        budget = make_optimizer(study, study.backend.workers or 1, self._surrogate).budget
        # An open file keeps its room on the disk after a fold has replaced it, so these close early.
        self._readers = stack.enter_context(ExitStack())
        self._warm_starts = inheritance.open_warm_starts(study, self._readers)
        self._restart = Restart(
            method=study.method,
            budget=budget,
            seed=study.seed,
            host=socket.gethostname(),
            job=os.environ.get("SLURM_JOB_ID", ""),
            version=_version(),
            search=inheritance.search_digest(study, self._warm_starts),
        )
        self._writer = stack.enter_context(Writer(study.cache, watch.notice)) if study.cache else None
        self._fingerprint = fingerprint(study.blackbox) if self._writer else {}
        self._found = inheritance.open_old(study, self._writer, self._readers) if self._writer else None
        # A cache without one success is begun again.
        self._old = self._found if self._found and inheritance.has_success(self._found) else None
        if self._old:
            inheritance.check_old(study, self._old, self._fingerprint, watch.notice)

    def run(self, opener: Opener) -> Summary:
        if self._old and (summary := self._already_finished(self._old)):
            return summary
        study, allocation = self._study, self._allocation
        with ExitStack() as stack:
            keepers = stack.enter_context(ExitStack())  # closed once the workers have ended
            with self._signals.interruptible():
                backend = stack.enter_context(
                    closing(opener(study.backend, study.blackbox, self._watch.notice))
                )
            facts, ledger = self._resume(backend)
            self._readers.close()
            keeper = keepers.enter_context(closing(Keeper(study.blackbox))) if study.blackbox.kept else None
            tally = ledger.tally
            vigil = Vigil(len(facts.variables), tally.evaluations - tally.failed, tally.failed)
            bulletin = Bulletin(
                facts, ledger, self._watch, keeper, allocation.end, lambda: self._first_success(facts)
            )
            loop = Loop(study, backend, ledger, bulletin, allocation, self._signals, vigil)
            return _conclude(loop, bulletin)

    def _already_finished(self, old: Reader) -> Summary | None:
        assert self._writer
        latest, now = (old.facts.restarts or [Restart()])[-1], self._restart
        same = (latest.search, latest.budget) == (now.search, now.budget)
        if latest.stop not in _FINISHED or not same or difference(old.facts.blackbox, self._fingerprint):
            return None
        tally = Tally(old.facts.variables, old.facts.outputs)
        for rows in old.chunks():
            tally.add_rows(rows)
        if old.damage:
            return None
        self._writer.tidy()
        self._watch.notice("This run had finished already, so nothing was evaluated.")
        return replace(tally.summary(old.facts, self._writer.path, running=False), new_evaluations=0)

    def _resume(self, backend: Backend) -> tuple[Facts, Ledger]:
        study, notice = self._study, self._watch.notice
        there, wanted = len(backend.workers()), study.backend.workers
        workers = window(wanted or there or 1) if study.reproducible else there or wanted or 1
        self._restart.backend = getattr(backend, "name", study.backend.backend)
        facts = self._new_facts()
        resumption = Resumption(
            study,
            facts,
            self._writer or NoCache(),
            lambda: make_optimizer(study, workers, self._surrogate),
            self._warm_starts,
            notice,
        )
        if self._old:
            with self._signals.interruptible():
                resumption.read(self._old, self._allocation.halfway)
        self._restart.started = self._restart.updated = time.time()
        if self._writer:
            self._begin_cache(self._writer, facts)
        ledger = resumption.finish()
        self._allocation.durations.extend(resumption.durations)
        if self._old:
            notice(f"Resuming from the {ledger.tally.evaluations} evaluations in {ledger.cache.path}.")
        return facts, ledger

    def _new_facts(self) -> Facts:
        blackbox = self._study.blackbox
        facts = Facts(blackbox.variables, blackbox.outputs, settings=dict(self._study.settings))
        facts.blackbox = self._fingerprint
        if self._found:
            facts.id = self._found.facts.id
        if self._old:
            old = self._old.facts
            written = old.blackbox.get("written", [])
            files = {
                name: digest for name, digest in self._fingerprint["files"].items() if name not in written
            }
            facts.blackbox = self._fingerprint | {"files": files, "written": written}
            facts.restarts = list(old.restarts)
            # Frame sizes and the like were reached under the old limits and goal.
            facts.state = (
                old.state if old.problem_json()["outputs"] == facts.problem_json()["outputs"] else {}
            )
        facts.restarts.append(self._restart)
        return facts

    def _begin_cache(self, writer: Writer, facts: Facts) -> None:
        found, notice = self._found, self._watch.notice
        for text in found.damage if found else ():
            notice(f"{text}.")
        if self._study.old_cache == "fresh" and writer.exists:
            notice(f"The old cache is now {writer.set_aside()}.")
        again = found is not None and self._old is None
        if again:
            notice(f"{writer.path} holds no successful evaluation, so it is begun again.")
        elif not found and writer.path.exists():
            notice(f"{writer.path} is an empty file, so a new cache is begun in its place.")
        writer.begin(facts, found, again=again)

    def _first_success(self, facts: Facts) -> None:
        if self._writer:
            facts.blackbox = without_outputs(facts.blackbox, fingerprint(self._study.blackbox))
            self._writer.checkpoint("blackbox")


def _conclude(loop: Loop, bulletin: Bulletin) -> Summary:
    try:
        try:
            stop = loop.run()
        except BaseException as error:
            with suppress(Exception):
                bulletin.close("error", str(error) or type(error).__name__)
            raise
        bulletin.close(stop)
    except (RunError, InputError) as error:
        summary = bulletin.summary()
        summary.latest.stop, summary.latest.message = "error", str(error)
        raise Stopped(str(error), summary) from None
    return bulletin.summary()


def _version() -> str:
    try:
        return version("hpcdfo")
    except PackageNotFoundError:
        return ""
