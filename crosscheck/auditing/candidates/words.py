"""Between a command line and its words, in the manner of this system's shell."""

import os
import re
import shlex
import subprocess
from collections.abc import Sequence

_QUOTED_OR_ESCAPED = re.compile(r"""'[^']*'|"(?:\\.|[^"\\])*"|\\(?:(\w)|.)""", re.DOTALL)


def split(command: str, *, windows: bool | None = None) -> list[str]:
    r"""Return the words. Raise ValueError if a quote is not closed.

    On Windows only double quotes group, and a backslash escapes nothing else. Elsewhere the rules
    are POSIX's, except that a backslash before a letter or digit stays: it can only be a path's.

    >>> split(r'C:\tools\solve.exe "my file" a\ b', windows=False)
    ['C:\\tools\\solve.exe', 'my file', 'a b']
    """
    if not (os.name == "nt" if windows is None else windows):
        return shlex.split(_QUOTED_OR_ESCAPED.sub(lambda m: "\\" * bool(m[1]) + m[0], command))
    reader = shlex.shlex(re.sub(r'\\+(?!["\\])', r"\g<0>\g<0>", command), posix=True)
    reader.whitespace_split, reader.commenters, reader.quotes = True, "", '"'
    return list(reader)


def join(words: Sequence[str], *, windows: bool | None = None) -> str:
    """Return a command line that `split` takes apart again."""
    on_windows = os.name == "nt" if windows is None else windows
    return subprocess.list2cmdline(words) if on_windows else shlex.join(words)
