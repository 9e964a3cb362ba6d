"""How a display, a callback or a log follows a run."""

from hpcdfo.cache.rows import Row
from hpcdfo.cache.summary import Summary


class Watch:
    """Override what you need. The coordinator's loop calls these, so they must be quick."""

    def notice(self, text: str) -> None:
        """Something that the user should read once."""

    def progress(self, summary: Summary) -> None:
        """Called when the run begins, and then a few times a second."""

    def evaluated(self, row: Row, improved: bool) -> bool:
        """Called for each recorded evaluation; `improved` if it is the new best. True stops the run."""
        return False
