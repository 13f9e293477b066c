"""What every command shares: help that looks the same in each release of Typer, and ``--json``."""

from contextlib import nullcontext
from typing import Any

from typer.core import TyperCommand, TyperGroup

from crosscheck.cli.streams import stdout_reserved


def _with_bare_flags(parameters: list[Any]) -> list[Any]:
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class Command(TyperCommand):
    """A flag shows no type, and an argument shows as ``NAME`` or, if optional, ``[NAME]``."""

    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))

    def invoke(self, ctx: Any) -> Any:
        """With ``--json``, only `print_json` reaches stdout."""
        with stdout_reserved() if ctx.params.get("as_json") else nullcontext():
            return super().invoke(ctx)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [each for each in self.params if each.param_type_name == "argument"]
        shown = {each.metavar or str(each.name).upper(): each.required for each in arguments}
        return ["[OPTIONS]", *(name if needed else f"[{name}]" for name, needed in shown.items())]


class Group(TyperGroup):
    """A flag shows no type."""

    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))
