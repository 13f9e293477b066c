"""The same problems in CVXPY."""
