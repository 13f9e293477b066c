"""A referee's report on the preprint arXiv:1410.3976, computed afresh on each call.

`printed` holds the formulas and tables as they stand, `claims` says what the paper asserts of them
and how each assertion is tried, and `review` tries them. Nothing here concerns the journal version.
"""

from crosscheck.paper.records import Counterexample, Proof
from crosscheck.paper.referee import review
from crosscheck.paper.report import Claim, Review

__all__ = ["Claim", "Counterexample", "Proof", "Review", "review"]
