"""The checker for any CVXPY model. docs/mathematics.md proves what it relies on.

`affine`, `curved` and `reading` turn the user's model into a `program` of exact forms and `atoms`.
`bounds` brackets its optimum from hints, and `judging` holds an answer against that bracket, at the
scale that `sizes` gives.
"""
