"""Check a test's solves once it has run, so that it sees no delay, and report on them."""

import json
import math
import os
from collections import Counter
from collections.abc import Generator, Iterable
from pathlib import Path
from typing import Any

import pytest

from crosscheck.plugin.judge import Judge
from crosscheck.plugin.recording import Recorder, Solve

_KEYS = ["test", "line", "solver", "status", "value", "verdict", "proven_status", "optimum"]
_KEYS += ["cause", "reason", "seconds", "integer", "quasiconvex"]
_SHOWN = 5  # the most solves that one failure lists


class Hooks:
    def __init__(self, config: pytest.Config, names: Iterable[str]) -> None:
        self.defaults: dict[str, Any] = {"skip": False}
        for name in names:
            flag = config.getoption(key := f"certify_{name}")
            try:
                self.defaults[name] = _checked(name, config.getini(key) if flag is None else flag)
            except (TypeError, ValueError) as error:
                raise pytest.UsageError(f"--certify: {error}") from None
        self.settings, self.root, self.file = self.defaults, f"{config.rootpath}{os.sep}", None
        if (path := config.getoption("certify_report")) and not hasattr(config, "workerinput"):
            self.file = _open(Path(path))
            config.add_cleanup(self.file.close)
        self.recorder, self.judge = Recorder(self.defaults["max_solves"]), Judge()
        config.add_cleanup(self.recorder.close)
        config.add_cleanup(self.judge.close)
        self.at_import: dict[Path, list[Solve]] = {}
        self.unsent: list[dict[str, Any]] = []
        self.counts: Counter[tuple[str, str | None]] = Counter()
        self.spent = 0.0

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        self.at_import.setdefault(Path(self.root, report.fspath), []).extend(self.recorder.take())

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        self.settings, self.spent = dict(self.defaults), 0.0
        for marker in reversed(list(item.iter_markers("certify"))):
            try:
                if marker.args or marker.kwargs.keys() - self.defaults.keys():
                    raise ValueError(f"it takes only the keywords {', '.join(self.defaults)}")
                self.settings |= {key: _checked(key, each) for key, each in marker.kwargs.items()}
            except ValueError as error:
                raise pytest.fail.Exception(f"mark.certify: {error}", pytrace=False) from None
        self.recorder.most = 0 if self.settings["skip"] else self.settings["max_solves"]
        if self.recorder.most:
            self.recorder.solves += self.at_import.pop(item.path, [])

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None, Any, Any]:
        try:
            result = yield
        except (Exception, pytest.fail.Exception, pytest.skip.Exception):
            item.add_report_section("call", "certify", self._check(item))  # it keeps its outcome
            raise
        if faults := self._check(item):
            pytest.fail(faults, pytrace=False)
        return result

    pytest_runtest_teardown = pytest_runtest_call

    def _check(self, item: pytest.Item) -> str:
        """Judge the solves made since the last check. Return the text of the failure, if any."""
        solves, settings = self.recorder.take(), self.settings
        options = {key: settings[key] for key in ("tol", "atol") if settings[key] is not None}
        # The lines take turns, so that a loop leaves time for the solves that follow it.
        for _, record, model in sorted(solves, key=lambda solve: solve.turn):
            if model and self.spent >= settings["budget"]:
                record |= {"verdict": "skipped", "cause": "over budget"}
            elif model:
                options["time_limit"] = min(settings["time_limit"], settings["budget"] - self.spent)
                record |= self.judge.ask(model, record["status"], settings["duals"], options)
                self.spent += record.get("seconds", 0)
        failing = ("fail", "inconclusive", "skipped") if settings["strict"] else ("fail",)
        blank = dict.fromkeys(_KEYS) | {"test": item.nodeid}
        records = [blank | r | {"line": r["line"].removeprefix(self.root)} for _, r, _ in solves]
        self.unsent += records
        faults = [_describe(r) for verdict in failing for r in records if r["verdict"] == verdict]
        more = [f"and {len(faults) - _SHOWN} more"] if len(faults) > _SHOWN else []
        return "\n".join(faults[:_SHOWN] + more)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self) -> Generator[None, Any, Any]:
        report = yield
        report.certified, self.unsent = self.unsent, []  # xdist sends a report's attributes along
        return report

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        for record in getattr(report, "certified", ()):
            self.counts[record["verdict"], record["cause"]] += 1
            if self.file:
                # Standard JSON has no NaN or Infinity, so they become strings that `float` reads.
                plain = json.loads(json.dumps(record), parse_constant=str)
                print(json.dumps(plain), file=self.file, flush=True)

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        rest, total = self.counts.copy(), self.counts.total()
        passed, failed = (rest.pop((verdict, None), 0) for verdict in ("pass", "fail"))
        terminalreporter.section("certify")
        solves = "solve" if total == 1 else "solves"
        terminalreporter.line(f"{total} {solves}: {passed} passed, {failed} failed")
        for (verdict, cause), count in sorted(rest.items()):
            terminalreporter.line(f"{count} {verdict}: {cause}")


def _describe(record: dict[str, Any]) -> str:
    said = f"{record['line']}: {record['solver'] or 'the solver'} said {record['status']}"
    found = "is false" if record["verdict"] == "fail" else f"was not decided ({record['cause']})"
    return f"{said}, which {found}. {record['reason'] or ''}".rstrip()


def _checked(name: str, value: Any) -> Any:
    """Return a setting's value. An ini file gives numbers as text."""
    if name in ("skip", "duals", "strict"):
        if not isinstance(value, bool):
            raise ValueError(f"{name} must be True or False, not {value!r}")
        return value
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if name == "atol" and (value is None or number == 0):
        return None
    if not 0 < number < (1 if name == "tol" else math.inf):
        wanted = "a number between 0 and 1" if name == "tol" else "a finite positive number"
        raise ValueError(f"{name} must be {wanted}, not {value!r}")
    return number


def _open(path: Path) -> Any:
    try:
        # If the user forgets the flag's value, `path` is the test file that came after it.
        if path.is_file() and path.read_bytes()[:8] not in (b"", b'{"test":'):
            raise FileExistsError(0, "it exists, and is not an earlier report")
        return path.open("w", encoding="utf-8")
    except OSError as error:
        raise pytest.UsageError(f"--certify-report cannot write {path}: {error.strerror}") from None
