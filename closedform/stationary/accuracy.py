"""The error that a method may add to that of rounding."""

ALLOWED_ERROR = 1e-13
"""A method's bound on the relative error of each μ_i, from underflow or from stopping an
iteration, must be below this. It leaves nine tenths of the promised 1e-12 to rounding."""
