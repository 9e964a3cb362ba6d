"""The only writer of results: an HDF5 file, its journal and the writer's lease. See docs/cache.md."""

from hpcdfo.cache.history import History, load, summarize
from hpcdfo.cache.reader import Reader
from hpcdfo.cache.summary import Summary

__all__ = ["History", "Reader", "Summary", "load", "summarize"]
