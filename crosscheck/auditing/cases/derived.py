"""Our cases for a user's model."""

from crosscheck.auditing.cases.families import Derived

__all__ = ["Derived"]
