"""Strategies for a test to draw from: building one takes far longer than drawing a case."""

from functools import cache

from crosscheck import strategies

instances = cache(strategies.instances)
