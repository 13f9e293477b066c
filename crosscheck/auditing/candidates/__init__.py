"""Calling the code under audit, in this process or in another, and reading what it returns."""
