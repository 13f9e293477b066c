"""The translator and the fast checkers. docs/architecture.md lists what each verdict trusts.

They work in exact rationals and ball arithmetic on the floats as given, and contain no
optimisation. `crosscheck.models.search` finds the dual and primal points that they check; a wrong
hint can make a verdict inconclusive, but never wrong.
"""
