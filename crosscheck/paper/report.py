"""The records of a review of the paper, and their display as text, JSON and HTML."""

import math
import re
import textwrap
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from rich.text import Text

from closedform import InputError
from closedform.arrays import Floats
from crosscheck.answer import Answer
from crosscheck.certificate.verdict import Certificate
from crosscheck.files.notes import plural
from crosscheck.instance import Instance
from crosscheck.output.text import json_number, width
from crosscheck.report import markup
from crosscheck.report.results.case_files import Case, case_document, encode
from crosscheck.report.results.outcome import DEFAULT_TOL

Status: TypeAlias = Literal["holds", "refuted", "inconclusive"]
Kind: TypeAlias = Literal["mathematical error", "typo"]

FORMAT_VERSION = 1
PAPER = "arXiv:1410.3976"
TITLE = (
    "Approximation of Markov Processes by Lower Dimensional Processes via Total Variation Metrics"
)
CAVEATS = (
    f"This concerns the preprint, {PAPER}, and not the journal version, which may differ.",
    '"Holds" means on every case tried, and testing is not proof. "Proved" covers every input that '
    'the claim allows, up to the size named, and needs the extra "prove". "Refuted" rests on a '
    "counterexample, checked in exact or ball arithmetic. Each claim is judged under the paper's "
    "own assumptions. Whether a fault is a typo is our judgement: it is one if the paper itself "
    "shows what was meant.",
    "Not checked: the figures, and the two 25-state chains, which are given only as pictures.",
)

_LABEL = 17  # the column at which the details of a claim start
_PROVED = "proved for up to {} states"
_STYLES = {"holds": "green", "refuted": "red", "inconclusive": "yellow"}
_UNDECIDED, _ERRORS, _TYPOS = "Not decided", "Mathematical errors", "Typos"
_INHERITED, _RIGHT, _AMENDED = "Refuted as a consequence", "What holds", "What holds once amended"


@dataclass(frozen=True, eq=False)
class Proof:
    """One answer with its certificate, which ``certify(problem, instance, answer)`` repeats."""

    problem: str
    instance: Instance
    answer: Floats
    certificate: Certificate


@dataclass(frozen=True, eq=False)
class Counterexample:
    """The smallest case found on which a claim fails.

    Attributes
    ----------
    reason
        What goes wrong.
    values
        The inputs and the results, as float arrays under the paper's symbols. φ counts from 1.
    proofs
        The certificates. There are none if `values` show the fault in exact arithmetic.
    """

    reason: str
    values: Mapping[str, Floats]
    proofs: tuple[Proof, ...] = ()


@dataclass(frozen=True, repr=False)
class Claim:
    """One assertion of the paper, and the result of checking it.

    Attributes
    ----------
    key
        A name that stays the same from release to release.
    source, statement
        Where the claim is, and what it says.
    amended
        Whether this is a repaired or narrowed form of what is printed.
    reading
        How an ambiguous line was taken, and which assumptions were kept to.
    status
        "holds" on every case tried, which alone is not a proof; "refuted"; or "inconclusive".
    cases, basis
        How many cases were judged, and by what. A refuted claim stops at its first failure.
    counterexample, kind, correction
        Only for a refuted claim. `kind` is "typo" if the paper itself shows what was meant, and
        otherwise "mathematical error". It is a judgement, unlike the status.
    follows
        The key of the claim whose fault this one only inherits, if any.
    note
        Why the claim is inconclusive, or the example on which a claim of existence rests.
    proved_states
        The claim is proved for every input of up to this many states; 0 if there is no proof.
    """

    key: str
    source: str
    statement: str
    amended: bool
    reading: str
    status: Status
    cases: int
    basis: str
    counterexample: Counterexample | None
    kind: Kind | None
    follows: str
    correction: str
    note: str
    proved_states: int = 0

    def __repr__(self) -> str:
        return detail(self).plain.rstrip()


@dataclass(frozen=True, repr=False)
class Review:
    """What `review` returns. Print it to see the report; ``review[key]`` is one claim."""

    claims: tuple[Claim, ...]
    seed: int

    @property
    def conclusive(self) -> bool:
        """Whether every claim holds or is refuted."""
        return all(claim.status != "inconclusive" for claim in self.claims)

    def to_json(self) -> dict[str, Any]:
        """Return what ``--json`` prints. Each certificate holds a case for `crosscheck verify`."""
        return {
            "format_version": FORMAT_VERSION,
            "paper": PAPER,
            "seed": self.seed,
            "summary": summary(self),
            "claims": [_claim_json(claim) for claim in self.claims],
        }

    def __getitem__(self, key: str) -> Claim:
        for claim in self.claims:
            if claim.key == key:
                return claim
        raise InputError(f"this review has no claim {key!r}; its .claims each have a .key")

    def __repr__(self) -> str:
        return render(self).plain

    def _repr_html_(self) -> str:
        return markup.render("paper_cell.html", **pieces(self))


def sections(review: Review) -> dict[str, list[Claim]]:
    """Return the claims under their headings. No heading is empty."""
    order = (_UNDECIDED, _ERRORS, _TYPOS, _INHERITED, _RIGHT, _AMENDED)
    found = {title: [c for c in review.claims if _heading(c, review) == title] for title in order}
    return {title: claims for title, claims in found.items() if claims}


def summary(review: Review) -> str:
    """Return the counts, and where the mathematical errors are. A fault is counted once."""
    found = sections(review)
    count = Counter({title: len(claims) for title, claims in found.items()})
    words = (
        f"{plural(len(review.claims), 'claim')}: {count[_RIGHT]} upheld as printed, "
        f"{count[_AMENDED]} upheld once amended, and "
        f"{count[_ERRORS] + count[_TYPOS] + count[_INHERITED]} refuted. The faults come down to "
        f"{plural(count[_ERRORS], 'mathematical error')} and {plural(count[_TYPOS], 'typo')}."
    )
    for title, start in ((_ERRORS, "The errors are in"), (_UNDECIDED, "Not decided:")):
        if title in found:
            words += f" {start} {', '.join(dict.fromkeys(c.source for c in found[title]))}."
    if proved := [claim for claim in review.claims if claim.proved_states]:
        sources = ", ".join(dict.fromkeys(claim.source for claim in proved))
        extent = _PROVED.format(min(claim.proved_states for claim in proved))
        verb = "is" if len(proved) == 1 else "are"
        words += f" Of those upheld, {len(proved)} {verb} {extent}: in {sources}."
    return words


def standing(claim: Claim) -> str:
    """Return the status as a table shows it, such as "refuted, typo" or "holds, amended"."""
    if claim.kind:
        return f"refuted, {claim.kind.split()[-1]}"
    return claim.status + ", amended" * (claim.amended and claim.status == "holds")


def evidence(claim: Claim) -> list[tuple[str, str]]:
    """Return what is known of a claim, as labels and texts. A matrix has a line for each row."""
    rows = [("reading", claim.reading), ("note", claim.note)]
    if example := claim.counterexample:
        rows.append(("fails", example.reason))
        rows += [(f"  {name}", _shown(value)) for name, value in example.values.items()]
        proofs = "\n".join(map(_certificate, example.proofs))
        rows += [("certificate", proofs or "the values above, in exact arithmetic")]
    else:
        rows.append(("tried", f"{plural(claim.cases, 'case')}, by {claim.basis}"))
    if claim.proved_states:
        rows.append(("proof", f"{_PROVED.format(claim.proved_states)}, in exact arithmetic"))
    rows += [("follows from", claim.follows), ("correction", claim.correction)]
    return [(label, text) for label, text in rows if text]


def render(review: Review) -> Text:
    """Return the whole report: the summary, every claim in a table, and then the evidence."""
    text = Text().append(f"{TITLE}\n\n{_wrapped('', summary(review), 0)}\n", "bold")
    text.append("\n".join(_wrapped("", caveat, 0) for caveat in CAVEATS))
    text.append(f"\n{'source':<17}{'status':<16}{'cases':>5}  claim\n", "bold")
    for claim in review.claims:
        cases = "" if claim.status == "refuted" else f"{claim.cases:,}"
        text.append(f"{claim.source:<17}").append(f"{standing(claim):<16}", _STYLES[claim.status])
        text.append(_wrapped(f"{cases:>5}", claim.statement, 7, margin=17 + 16))
    for title, claims in sections(review).items():
        text.append(f"\n{title}\n{'=' * len(title)}\n", "bold")
        for claim in claims:
            text.append("\n").append(detail(claim))
    return text.append(f"\nSeed {review.seed}. To try one claim again, give its [key] to --claim.")


def detail(claim: Claim) -> Text:
    """Return one claim with its evidence."""
    text = Text().append(f"{claim.source}: ", "bold").append(claim.status, _STYLES[claim.status])
    text.append(f"  [{claim.key}]\n")
    for label, words in (("claim", claim.statement), *evidence(claim)):
        text.append(_wrapped(f"  {label}", words, _LABEL))
    return text


def pieces(review: Review) -> dict[str, Any]:
    """Return what the HTML templates are filled with."""
    return {
        "review": review,
        "paper": PAPER,
        "title": TITLE,
        "caveats": CAVEATS,
        "summary": summary(review),
        "sections": sections(review),
        "standing": standing,
        "evidence": evidence,
    }


def _claim_json(claim: Claim) -> dict[str, Any]:
    example = claim.counterexample
    shown = example and {
        "reason": example.reason,
        "values": {name: value.tolist() for name, value in example.values.items()},
        "certificates": [_proof_json(proof) for proof in example.proofs],
    }
    return vars(claim) | {"counterexample": shown}


def _proof_json(proof: Proof) -> dict[str, Any]:
    found = proof.certificate
    case = Case(proof.problem, False, DEFAULT_TOL, proof.instance, Answer(proof.answer))
    value, *optimum = map(json_number, (found.value, *found.optimum))
    return {
        "case": case_document(case),
        "verdict": found.verdict,
        "value": value,
        "optimum": optimum,
        "violations": dict(found.violations),
        "better": encode(found.better),
    }


def _heading(claim: Claim, review: Review) -> str:
    if claim.status == "holds":
        return _AMENDED if claim.amended else _RIGHT
    if claim.status == "inconclusive":
        return _UNDECIDED
    if any(other.key == claim.follows and other.status == "refuted" for other in review.claims):
        return _INHERITED
    return _TYPOS if claim.kind == "typo" else _ERRORS


def _certificate(proof: Proof) -> str:
    found = proof.certificate
    low, high = found.optimum
    optimum = f"the optimum is {low:.9g}, to within {max(high - low, math.ulp(high)):.0e}"
    if (violation := max(found.violations.values())) > DEFAULT_TOL:
        return f"infeasible by {violation:.6g}; {optimum}"
    return f"feasible, with value {found.value:.9g}; {optimum}"


def _shown(values: Floats) -> str:
    cells = [[f"{number + 0.0:.6g}" for number in row] for row in np.atleast_2d(values)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _wrapped(label: str, words: str, column: int, margin: int = 0) -> str:
    """Wrap `words` with a hanging indent, on a line that already has `margin` characters."""
    glued = re.sub(r" ([=−+/<>≤≥]) ", r"\0\1\0", words)  # a formula stays on one line
    room = max(width() - margin - column, 20)
    lines = [part for line in glued.split("\n") for part in textwrap.wrap(line, room)]
    # The bar of ν̄ is a character that takes no room.
    padded = label.ljust(column + label.count("\N{COMBINING MACRON}"))
    return padded + ("\n" + " " * (margin + column)).join(lines).replace("\0", " ") + "\n"
