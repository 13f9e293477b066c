"""Proving a solver right for every input of a given size. docs/proving.md says what is trusted."""
