"""The paper's example, for the figure in the README."""

from crosscheck.cli.pages import paper_example

__all__ = ["paper_example"]
