"""The result of `certify_model`, and its proof file."""

import json
from dataclasses import InitVar, dataclass
from os import PathLike
from pathlib import Path

from closedform import InputError
from crosscheck import checker
from crosscheck.certificate.arithmetic import precision
from crosscheck.certificate.model.numbers import BITS
from crosscheck.certificate.model.record import Record
from crosscheck.certificate.verdict import Certificate
from crosscheck.output.atomic import check_outputs, write_text


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelCertificate(Certificate):
    """A `Certificate` for any model. Its `gap` is at most `tol` if the value is within tolerance.

    `status` is "optimal", "infeasible" or "unbounded", each proven; or else "unknown". `reason`
    says what the verdict rests on. `conflict` names constraints that cannot hold together.
    """

    status: checker.Status
    reason: str
    conflict: tuple[str, ...] = ()
    record: InitVar[Record | None] = None

    def __post_init__(self, record: Record | None) -> None:
        vars(self)["record"] = record  # not a field, so that `dataclasses.asdict` gives plain data

    def __str__(self) -> str:
        return f"{self.verdict}: {self.reason}"

    def save(self, path: str | PathLike[str]) -> None:
        """Write a proof file, once the stand-alone checker has accepted it.

        `crosscheck verify` rechecks the file, and so does ``python checker.py`` with no package.
        """
        if not isinstance(path, str | PathLike):
            raise InputError(f"a proof is saved to a path, not to a {type(path).__name__}")
        check_outputs([Path(path)])
        with precision(BITS):
            proof = vars(self)["record"].to_json()
        text = json.dumps(proof, separators=(",", ":")) + "\n"
        try:
            checker.need(len(text) <= checker.MOST_BYTES, "it is too large")
            accepted, lines = checker.check(proof)
        except checker.UnreadableError as error:
            accepted, lines = False, [str(error)]
        if not accepted:
            raise InputError(f"{path} was not written: the stand-alone checker says {lines[-1]!r}")
        write_text(Path(path), text)
