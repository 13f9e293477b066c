"""A geometric program, in which each form is the logarithm of the user's expression.

So `add` stands for a product, `minus` for a quotient, and `GeometricReader.sum` for a sum.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from flint import arb, fmpq

from crosscheck.certificate.model import atoms
from crosscheck.certificate.model.affine import (
    UNIT,
    Forms,
    NoProofError,
    add,
    along,
    constant,
    dense,
    each,
    kind_of,
    minus,
    negated,
    times,
    total,
)
from crosscheck.certificate.model.numbers import ZERO, Form, rational
from crosscheck.certificate.model.program import Program
from crosscheck.certificate.model.reading import Reader


def logarithm(number: fmpq) -> fmpq:
    """Round the logarithm of each small prime apart, so that log 2 + log 3 is exactly log 6."""
    factors = [*number.p.factor_smooth(8), *((p, -k) for p, k in number.q.factor_smooth(8))]
    return sum((k * rational(arb(p).log()) for p, k in factors), ZERO)


class GeometricReader(Reader):
    def __init__(self, variables: Sequence[Any], deadline: float) -> None:
        super().__init__(variables, deadline)
        self.plain = Reader([], deadline)  # for constants, before their logarithms are taken

    def program(self, objective: Any, constraints: Mapping[str, Any]) -> Program:
        return replace(super().program(objective, constraints), geometric=True)

    def setting(self, value: Any) -> fmpq:
        return constant(self.constants(value).item())

    def constants(self, value: Any) -> Forms:
        self.plain.part = self.part
        return (self.plain.walk if isinstance(value, cp.Expression) else self.plain.data)(value)

    def data(self, value: Any) -> Forms:
        def log(form: Form) -> Form:
            self.spend(8)
            if not constant(form) > 0:
                raise NoProofError(f"no proof for a constant in {self.part} that is not positive")
            return times({0: logarithm(form[0])}, UNIT)

        return each(log, self.constants(value))

    def beyond(self, x: Forms, end: Any, side: int) -> Iterator[Form]:
        if end is None or isinstance(end, cp.Expression):
            return super().beyond(x, end, side)
        limited = ~(dense(end) <= 0) if side > 0 else dense(end) != np.inf
        x, end, limited = np.broadcast_arrays(x, dense(end), limited)
        return super().beyond(x[limited], end[limited], side)

    def attribute(self, variable: Any, called: str, key: str) -> None:
        if key in ("symmetric", "bounds"):
            super().attribute(variable, called, key)
        elif key not in ("pos", "nonneg"):
            raise NoProofError(f"no proof for a geometric program in which {called} is {key}")

    def constrain(self, constraint: Any) -> None:
        if kind_of(constraint) not in ("Inequality", "Equality", "FiniteSet"):
            raise NoProofError(f"no proof for {kind_of(constraint)} in a geometric program")
        super().constrain(constraint)

    def expand(self, node: Any) -> Forms:
        if not node.variables():
            return self.data(node)
        if (kind := kind_of(node)) in ("diag_vec", "indicator", "PartialProblem", "perspective"):
            raise NoProofError(f"no proof for {kind} in a geometric program")
        if kind == "QuadForm":
            x, p = self.walk(node.args[0]).ravel(), self.walk(node.args[1])
            return np.array(self.sum(each(add, x[:, None], p, x).flat))
        return super().expand(node)

    def sum(self, terms: Iterable[Form]) -> Form:
        first, *rest = terms
        return self.apply(atoms.LogSumExp(), first, *rest) if rest else first

    def product(self, left: Any, right: Any) -> Forms:
        return self.contract(self.walk(left), self.walk(right), add, self.sum)

    def affine(self, kind: str, node: Any, args: list[Forms]) -> Forms:
        x = args[0]
        match kind.lower().replace("_", ""):
            case "addexpression":
                return each(lambda *terms: self.sum(terms), *args)
            case "multiply" | "mulexpression":
                return each(add, *args)
            case "divexpression":
                return each(minus, *args)
            case "sum" | "norm1":
                return along(node, x, self.sum)
            case "trace" if x.ndim == 2:
                return np.array(self.sum(x.diagonal()))
            case "prod":
                return along(node, x, total)
            case "cumprod":
                return super().affine("cumsum", node, args)
            case "max" | "min" | "maximum" | "minimum" | "norminf" | "exp" | "log":
                return self.curved("max" if kind == "norm_inf" else kind, node, args)
            case "power":
                return each(times, {0: self.setting(node.p)}, x)
            case "pnorm":
                p = {0: rational(node.p)}
                return each(self.divided, along(node, each(times, p, x), self.sum), p)
            case "quadoverlin":
                return each(minus, along(node, each(add, x, x), self.sum), args[1].item())
            case "geomean":
                w = self.weights(node)
                return along(node, x, lambda t: total(times({0: w[i]}, t[i]) for i in w))
            case "gmatmul":
                return self.contract(self.constants(node.A), x, times, total)
            case "xexp":
                return each(add, x, self.curved("exp", node, args))
            case "oneminuspos":
                rest = each(minus, UNIT, self.curved("exp", node, args))
                return each(lambda t: negated(self.entropy(UNIT, t, kind)), rest)
            case "pfeigenvalue":  # the least λ with Xv ≤ λv for some v > 0, where v₀ = 1
                root, v = self.hide().item(), np.array([{}, *self.hide(len(x) - 1)])
                image = self.contract(x, v, add, self.sum).ravel()
                self.define(each(minus, each(add, root, v), image))
                return np.array(self.epigraph(root))
            case "eyeminusinv":  # the least Y with YX + I ≤ Y
                image = self.contract(y := self.hide(*x.shape), x, add, self.sum)
                np.fill_diagonal(image, [self.sum([t, {}]) for t in image.diagonal()])
                self.define(each(minus, y, image).flat)
                return each(self.epigraph, y)
        raise NoProofError(f"no proof for {kind} in a geometric program")
