"""The checkers, on which every verdict rests. All of this package is trusted, and nothing else is.

They work in exact rationals and ball arithmetic on the floats as given, and contain no
optimisation. `crosscheck.models.search` searches for the dual and primal points that they check; a
wrong hint can make a verdict inconclusive, but never wrong.
"""
