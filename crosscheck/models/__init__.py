"""Proving any CVXPY model: the search for hints is run until the checker has a verdict."""
