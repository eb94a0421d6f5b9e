"""forebay study

Each file in `cli/studies` is a study, and each function in its METHODS is a command of that
study. The one that has the file's own name needs no second word. A method takes a `Desk` and its
own options, and gives `Findings`. Its docstring says what it does, then where it is valid.
"""

import importlib
import pkgutil
from typing import Any

from typer.core import TyperGroup

from forebay.cli import studies


class Studies(TyperGroup):
    """Imports a study only once it is asked for, as they are slow to load."""

    def list_commands(self, ctx: Any) -> list[str]:
        return [each.name.replace("_", "-") for each in pkgutil.iter_modules(studies.__path__)]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in self.list_commands(ctx):
            return None
        from forebay.cli.study_command import command_of

        module = importlib.import_module(f"{studies.__name__}.{cmd_name.replace('-', '_')}")
        return command_of(cmd_name, module.__doc__ or "", module.METHODS)
