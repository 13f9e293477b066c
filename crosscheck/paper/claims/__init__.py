"""What the preprint asserts, in its own order, and how each assertion is tried.

Each module has a table of assertions, listed by their key and their place in the paper.
"""
