"""The program that serves a Python function over the protocol of `Command`."""

import json
import os
import sys
from typing import Any

import numpy as np
from cloudpickle import dumps
from scipy import sparse

from closedform import InputError
from crosscheck.auditing.candidates.function import adapted, call
from crosscheck.loading import is_file, load

_SERVED = "CROSSCHECK_SERVED"


def serve(reference: str) -> None:
    """Answer each line of stdin. The function itself sees no stdin, and prints to stderr."""
    requests, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    sys.argv = [reference]
    os.environ[_SERVED] = os.path.abspath(reference) if is_file(reference) else ""

    def reply(**fields: Any) -> None:
        print(json.dumps(fields, default=_listed), file=replies, flush=True)

    try:
        if not callable(function := load(reference)):
            raise InputError(f"{reference} is not a function")
    except InputError as error:
        reply(error=str(error))
        return
    reply()  # the function is loaded
    for request in map(json.loads, requests):
        given = {name: request[name] for name in request["arguments"]}
        answer = call(
            adapted(function, request.get("call as", ""), request.get("by name", ())),
            {k: np.array(v) if isinstance(v, list) else v for k, v in given.items()},
        )
        key = "value" if isinstance(answer.result, float) else "x"
        parts = {key: answer.result, "model": answer.model and dumps(answer.model).hex()}
        reply(**parts, error=answer.error, detail=answer.detail, changed=answer.changed)


def _listed(array: Any) -> Any:
    return (array.toarray() if isinstance(array, sparse.csr_array) else array).tolist()


if __name__ == "__main__":
    serve(sys.argv[1])
elif __name__ == "__mp_main__" and os.environ.get(_SERVED):
    # The function has spawned a process, which cannot import its file under the name we gave it.
    load(os.environ[_SERVED])
