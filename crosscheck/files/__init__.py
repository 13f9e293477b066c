"""Reading and writing chains and payoffs.

Every format is read in the same three stages: `decode` turns bytes into cells or an array,
`find` locates the table and its labels, and `meaning` decides what the numbers are.
"""

from crosscheck.files.by_state import load_payoff
from crosscheck.files.load import load_chain
from crosscheck.files.notes import ReadingNote
from crosscheck.files.save import save_chain

__all__ = ["ReadingNote", "load_chain", "load_payoff", "save_chain"]
