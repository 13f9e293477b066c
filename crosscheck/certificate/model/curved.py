"""Each of CVXPY's other atoms, composed of ours. Its domain becomes a constraint."""

from collections.abc import Iterable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from flint import fmpq

from crosscheck.certificate.model import atoms
from crosscheck.certificate.model.affine import (
    UNIT,
    AffineWalk,
    Forms,
    ModelError,
    NoProofError,
    along,
    constant,
    each,
    kind_of,
    minus,
    negated,
    times,
    total,
)
from crosscheck.certificate.model.numbers import (
    ONE,
    ZERO,
    Form,
    combine,
    finite,
    rational,
)
from crosscheck.certificate.model.program import ROUNDING, Row

_HALF = fmpq(1, 2)
_SKEW = 2**10 * ROUNDING  # what a product of matrices may leave of asymmetry, relatively


def _symmetric(matrix: Forms) -> Forms:
    if matrix.ndim != 2:
        raise NoProofError("no proof for a stack of matrices")
    return each(lambda a, b: a if a == b else combine([(_HALF, a), (_HALF, b)]), matrix, matrix.T)


class CurvedWalk(AffineWalk):
    def __init__(self, variables: Sequence[Any], deadline: float) -> None:
        super().__init__(variables, deadline)
        self.atoms: list[tuple[atoms.Atom, Sequence[Form]]] = []
        self.rows: list[Row] = []

    def expand(self, node: Any) -> Forms:
        before = len(self.rows)
        forms = super().expand(node)
        if len(self.rows) > before and not node.variables():  # as log(0) is, to CVXPY
            del self.rows[before:]
            raise NoProofError(f"no proof for {kind_of(node)} of a constant outside its domain")
        return forms

    def curved(self, kind: str, node: Any, args: list[Forms]) -> Forms:
        x, apply = args[0], self.apply
        match kind.lower().replace("_", ""):  # the spelling differs between versions of CVXPY
            case "abs":
                return each(self.magnitude, x)
            case "maximum":
                return each(self.largest, *args)
            case "minimum":
                return each(self.smallest, *args)
            case "max":
                return along(node, x, lambda t: self.largest(*t))
            case "min":
                return along(node, x, lambda t: self.smallest(*t))
            case "norm1":
                return along(node, x, lambda t: total(map(self.magnitude, t)))
            case "norminf":
                return along(node, x, lambda t: self.largest(*t, *map(negated, t)))
            case "sumlargest":
                k = self.setting(node.k)
                return along(node, x, lambda t: apply(atoms.Largest(min(k, fmpq(len(t)))), *t))
            case "pnorm" if node.p != 1:
                norm = atoms.Norm(rational(node.p))
                if norm.p > 1:
                    return along(node, x, lambda t: apply(norm, *t))
                return along(node, x, lambda t: negated(apply(norm, *self.domain(kind, *t))))
            case "geomean":
                kept = np.flatnonzero(getattr(node, "_keep", np.ones(len(node.w))))
                weights = {i: rational(w) for i, w in zip(kept.tolist(), node.w, strict=True) if w}
                whole = sum(weights.values(), ZERO)
                mean = atoms.GeometricMean(tuple(w / whole for w in weights.values()))
                along(node, x, lambda t: self.domain("geo_mean", *(t[i] for i in kept))[0])
                return along(node, x, lambda t: negated(apply(mean, *(t[i] for i in weights))))
            case "power":
                p = self.setting(node.p)
                # CVXPY solves its exact powers over the whole line if even; others if 2, 4, 8, ...
                even = type(node).__name__ == "Power" or int(p.p).bit_count() == 1
                return each(lambda t: self.power(t, p, even and p > 0 and (p / 2).q == 1), x)
            case "quadoverlin":
                (y,) = self.domain(kind, args[1].item())
                return along(node, x, lambda line: total(self.square_over(t, y) for t in line))
            case "huber":
                return each(lambda t: apply(atoms.Huber(self.setting(node.M)), t), x)
            case "exp":
                return each(lambda t: apply(atoms.Exp(), t), x)
            case "log":
                return each(lambda t: negated(self.entropy(UNIT, t, kind)), x)
            case "log1p":
                return each(lambda t: negated(self.entropy(UNIT, total([UNIT, t]), kind)), x)
            case "entr":
                return each(lambda t: negated(self.entropy(t, UNIT, kind)), x)
            case "relentr":
                return each(lambda s, t: self.entropy(s, t, kind), *args)
            case "kldiv":
                return each(lambda s, t: total([self.entropy(s, t, kind), minus(t, s)]), *args)
            case "logistic":
                return each(lambda t: apply(atoms.LogSumExp(), {}, t), x)
            case "logsumexp":
                return along(node, x, lambda t: apply(atoms.LogSumExp(), *t))
            case "lambdamax":
                self.mirror(f"the domain of {kind}", x)
                return np.array(apply(atoms.TopEigenvalue(), *_symmetric(x).flat))
            case "sigmamax" if x.ndim == 2:
                blank = [np.full((side, side), {}) for side in x.shape]
                dilation = np.block([[blank[0], x], [x.T, blank[1]]])
                return np.array(apply(atoms.TopEigenvalue(), *dilation.flat))
        return super().curved(kind, node, args)

    def apply(self, atom: atoms.Atom, *arguments: Form) -> Form:
        """Give an atom a slot. Of constants it is a constant, to `BITS` bits if irrational."""
        if any(map(any, arguments)) or isinstance(atom, atoms.TopEigenvalue):  # known to 50 bits
            self.atoms.append((atom, arguments))
            self.slots += 1
            return {self.slots - 1: ONE}
        if not finite(value := atom.value([constant(form) for form in arguments])):
            raise ModelError(f"{self.part} applies a function to a constant outside its domain")
        return times({0: rational(value)}, UNIT)

    def require(self, name: str, forms: Iterable[Form], equality: bool = False) -> None:
        for form in forms:
            if form and (equality or any(form) or form[0] < 0):  # or else it plainly holds
                self.rows.append(Row(name, form, equality))

    def domain(self, kind: str, *arguments: Form) -> tuple[Form, ...]:
        self.require(f"the domain of {kind}", arguments)
        return arguments

    def mirror(self, name: str, matrix: Forms) -> None:
        pairs = each(minus, matrix, np.swapaxes(matrix, -1, -2))
        above = pairs[(..., *np.triu_indices(matrix.shape[-1], 1))].ravel()
        # Data that are symmetric but for rounding are symmetric to CVXPY, and constrain nothing.
        noise: Form = {}
        for form in matrix.flat:
            noise |= {j: max(noise.get(j, ZERO), _SKEW * abs(c)) for j, c in form.items()}
        uneven = (form for form in above if any(abs(c) > noise[j] for j, c in form.items()))
        self.require(name, uneven, equality=True)

    def setting(self, value: Any) -> fmpq:
        return constant(
            (self.walk if isinstance(value, cp.Expression) else self.data)(value).item()
        )

    def largest(self, *t: Form) -> Form:
        return self.apply(atoms.Largest(), *t)

    def smallest(self, *t: Form) -> Form:
        return negated(self.largest(*map(negated, t)))

    def magnitude(self, t: Form) -> Form:
        return self.largest(t, negated(t))

    def least_eigenvalue(self, matrix: Forms) -> Form:
        return negated(self.apply(atoms.TopEigenvalue(), *map(negated, _symmetric(matrix).flat)))

    def entropy(self, x: Form, y: Form, kind: str = "ExpCone") -> Form:
        self.domain(kind, x, y)
        if not (x and y):  # x log(x/0) is finite only where x is 0
            self.require(f"the domain of {kind}", [x], equality=True)
            return {}
        return self.apply(atoms.RelativeEntropy(), x, y)

    def power(self, t: Form, p: fmpq, even: bool = True) -> Form:
        if p in (0, 1):
            return t if p else UNIT
        if not even:
            self.domain("power", t)
        return times({0: fmpq(atoms.Power(p).sign)}, self.apply(atoms.Power(p), t))

    def square_over(self, t: Form, y: Form) -> Form:
        if any(y) or not y:
            return self.apply(atoms.SquareOver(), t, y)
        return self.divided(self.power(t, fmpq(2)), y)
