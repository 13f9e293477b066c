"""Which of two names stands for the earlier state of a transition."""

import re

FROM = {"from", "source", "src", "origin", "start", "previous", "prev", "von", "de"}
TO = {"to", "target", "dst", "dest", "destination", "end", "next", "nach", "vers"}
_EARLIER = """prior lag lagged before old past former earlier pre preceding predecessor parent
    initial original orig first begin beginning starting opening yesterday minus tm prv"""
_LATER = """new after later lead post following subsequent successor succ child final ending
    closing future tomorrow plus tp nxt tgt"""
TIMES = {
    **dict.fromkeys([*FROM, *_EARLIER.split()], -2),
    "last": -1,  # later than "first", but earlier than "current"
    **dict.fromkeys(["current", "curr", "cur", "present", "now", "this", "today"], 0),
    **dict.fromkeys([*TO, *_LATER.split()], 2),
}
"""The time that each word implies: negative is earlier. A name with none of them has time 0."""

_PLAIN = (FROM | TO) - {"start", "end", "previous", "prev", "next"}  # these override other words
_NOUNS = {"lead", "post", "parent", "child", "future", "opening", "closing"}  # may imply no time

_JOINED = re.compile(rf"\b({'|'.join(TIMES)})(?=(?:state|status|rating|node|grade)s?\b)")


def words(name: object) -> set[str]:
    """Return the words of a name such as ``prev_state``, ``FromState`` or ``x(t-1)``."""
    text = re.sub("(?<=[a-z])(?=[A-Z])|_", " ", str(name)).lower()
    text = re.sub(r"\bt ?[-−] ?\d", "t minus ", re.sub(r"\bt ?\+ ?\d", "t plus ", text))
    text = re.sub(r"(?<=\w) (de|von) (?=\w)", " ", text)  # "of", as in estado_de_destino
    return set(re.findall("[a-z]+", _JOINED.sub(r"\1 ", text)))


def time_order(first: object, second: object) -> int:
    """Return 1 if the words say that `first` is the earlier, -1 if `second` is, and otherwise 0.

    >>> time_order("rating", "prev_rating"), time_order("t", "t+1"), time_order("x", "y")
    (-1, 1, 0)
    """
    one, other = words(first), words(second)
    telling = [own & _PLAIN or own for own in (one - other, other - one)]
    if {word for word in one ^ other if word in TIMES} <= _NOUNS and (one ^ other) - TIMES.keys():
        return 0
    times = [{TIMES.get(word, 0) for word in own} - {0} for own in telling]
    if any(len(own) > 1 for own in times):
        return 0
    before, after = map(sum, times)
    order = (before < after) - (before > after)
    years = [re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", str(name)) for name in (first, second)]
    contradicted = all(years) and years != sorted(years, reverse=order < 0)  # end_2019, start_2020
    return 0 if contradicted else order
