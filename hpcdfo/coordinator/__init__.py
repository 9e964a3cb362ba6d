"""The only loop: ask, submit, record, tell; with restarts, time limits and signals."""

from hpcdfo.coordinator.session import Stopped, run
from hpcdfo.coordinator.study import Points, Study
from hpcdfo.coordinator.watch import Watch

__all__ = ["Points", "Stopped", "Study", "Watch", "run"]
