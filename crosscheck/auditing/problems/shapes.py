"""Whether an answer has the shape that its problem asks for."""

from dataclasses import replace

import numpy as np

from crosscheck.answer import Answer


def well_formed(answer: Answer, shape: tuple[int, ...]) -> Answer:
    """Return `answer`, with an error in place of a point of the wrong shape."""
    point = answer.result
    if isinstance(point, dict):
        return replace(answer, result=None, error="returned a dict, not an array of real numbers")
    if point is None or isinstance(point, float) or point.shape == shape:
        return answer
    if isinstance(point, np.ndarray) and point.size == 1 == np.prod(shape):
        return replace(answer, result=point.reshape(shape))
    return replace(answer, result=None, error=f"returned the shape {point.shape}, not {shape}")
