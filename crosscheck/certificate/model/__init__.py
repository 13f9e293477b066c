"""The checker for any CVXPY model. docs/mathematics.md proves what it relies on.

`reading` turns the user's expressions into a `program` of exact affine forms and `atoms`. `bounds`
brackets its optimum from hints, and `judging` holds an answer against that bracket.
"""
