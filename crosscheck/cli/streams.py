"""Standard output and error that cannot break a command, whatever they lead to."""

import io
import os
import re
from typing import Any, TextIO


class Stream:
    """A standard stream that keeps its first failure, instead of raising it, and then drops text.

    What is not a terminal gets no spaces at the ends of lines, where tables are padded.
    """

    def __init__(self, standard: TextIO | None) -> None:
        self._stream = standard or io.StringIO()  # None if it was closed when Python started
        if isinstance(standard, io.TextIOWrapper):  # not every console can show "μ"
            standard.reconfigure(errors="backslashreplace")
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        try:
            self._stream.write(text if self.isatty() else re.sub(r"(?<! ) +\n", "\n", text))
            self._stream.flush()
        except OSError as error:
            self.failure = self.failure or error
            with open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self.fileno())
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
