"""The public interface as plain data: every argument's name, place and default, and every flag."""

import ast
import inspect
from pathlib import Path

import nsht
from nsht.cli.main import COMMANDS, group


def interface():
    found = {}
    for name in nsht.__all__:
        if not name.endswith("Error"):
            parameters = inspect.signature(getattr(nsht, name)).parameters.values()
            found[name] = [
                f"{place if each.kind != each.KEYWORD_ONLY else '*'} {each.name}"
                + ("" if each.default is each.empty else f"={each.default!r}")
                for place, each in enumerate(parameters)
            ]
    for name in COMMANDS:
        options = group.get_command(None, name).params
        flags = [flag for each in options for flag in (*each.opts, *each.secondary_opts)]
        found[f"nsht {name}"] = [flag for flag in flags if flag.startswith("-")]
    module = ast.parse((Path(nsht.__file__).parents[1] / "NSHTReconstruction.py").read_text())
    logic = next(part for part in module.body if getattr(part, "name", "").endswith("Logic"))
    for method in logic.body:
        if isinstance(method, ast.FunctionDef):
            found[f"Logic.{method.name}"] = [
                *(f"{place} {each.arg}" for place, each in enumerate(method.args.args)),
                *(f"* {each.arg}" for each in method.args.kwonlyargs),
            ]
    return found
