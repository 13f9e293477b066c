"""The options of an audit that say where its cases come from."""

from crosscheck.auditing.plans import Saved, Source

__all__ = ["Saved", "Source"]
