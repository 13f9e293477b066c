"""The certificate checker, on which every verdict rests.

`verdict`, `balls`, `lumping` and `arithmetic` are the trusted part: read those four. They work in
ball arithmetic on the floats as given, and contain no optimisation. `hints` searches for the dual
and primal points that they check; a wrong hint can make a verdict inconclusive, but never wrong.
"""
