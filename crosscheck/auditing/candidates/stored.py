"""An answer that was given earlier."""

from dataclasses import dataclass

from crosscheck.answer import Answer, Question


@dataclass(frozen=True)
class Stored:
    """A candidate that always returns the same answer."""

    answer: Answer
    name: str = "the stored answer"
    source: tuple[str, str] = ("candidate = ...  # your function", "candidate")

    def ask(self, question: Question, timeout: float) -> Answer:
        return self.answer

    def close(self) -> None:
        pass
