"""The commands, with what their parser takes. No command is run."""

from enum import Enum

import typer.main

from iasi_service import cli

# To the parser these are free text, and the command checks them.
_CHOICES = {"--format": ["netcdf", "bufr", "hdf5"], "--first-guess": ["pwlr", "eof"], "--ban": ["1-5,9"]}


def describe_commands(known=None):
    """The values that are tried are those in `known`, or else those that each option suggests."""
    root = typer.main.get_command(cli._application() if hasattr(cli, "_application") else cli._app)
    context = typer.Context(root)
    commands = {name: root.get_command(context, name) for name in root.list_commands(context)}
    return {
        name: description
        for command_name, command in {"iasi-l2": root, **commands}.items()
        for name, description in _describe(command_name, command, known)
    }


def _describe(command_name, command, known):
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    names = {
        one: f"argument {arguments.index(one) + 1}" if one in arguments else max(one.opts, key=len)
        for one in command.params
    }
    yield command_name, {"requires": [name for one, name in names.items() if one.required]}
    for one, name in names.items():
        key = f"{command_name} {name}"
        facts = {} if one in arguments else {"spellings": one.opts + one.secondary_opts}
        if getattr(one, "is_flag", False):
            facts["switch"] = True
        else:
            texts = _suggested(one, name) if known is None else known.get(key, {}).get("accepts", [])
            facts["accepts"] = [text for text in texts if _accepts(command, one, text)]
        default = one.default if isinstance(one.default, int | float | None) else str(one.default)
        extras = {"repeatable": _is_repeatable(one) or None, "variable": one.envvar, "default": default}
        yield key, facts | {fact: value for fact, value in extras.items() if value is not None}


def _is_repeatable(parameter):
    return parameter.multiple or parameter.nargs == -1


def _suggested(parameter, name):
    kind = parameter.type_descriptor.annotation
    if kind in (int, float):
        lowest, highest = parameter.min or 0, parameter.max or 1000
        return [str(number) for number in (lowest, highest, lowest + 0.5)]
    if isinstance(kind, type) and issubclass(kind, Enum):
        return [choice.value for choice in kind]
    return _CHOICES.get(name, ["any-name"])


def _accepts(command, parameter, text):
    try:
        parameter.process_value(typer.Context(command), [text] if _is_repeatable(parameter) else text)
    except typer.BadParameter:
        return False
    return True
