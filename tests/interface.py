"""The public interface as plain data. Run with a release on the path, it prints that release's snapshot."""

import argparse
import dataclasses
import inspect
import json
from unittest import mock

import xarray as xr

import shreg
import shreg.cli


def interface():
    return {"python": dict(_python()), "commands": _commands()}


def _python():
    public = {f"shreg.{name}": getattr(shreg, name) for name in shreg.__all__}
    for module in (shreg.bounds, shreg.filters, shreg.symbols, shreg.weights):
        public |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    public |= {"shreg.report.write_report": shreg.report.write_report, "shreg.cli.main": shreg.cli.main}
    for name, value in public.items():
        yield name, _described(value)
        if inspect.isclass(value):
            yield from _members(name, value)
    yield from _members("DataArray.shreg", xr.DataArray.shreg)
    yield from _members("Dataset.shreg", xr.Dataset.shreg)


def _members(prefix, kind):
    for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
        yield f"{prefix}.{field.name}", {"kind": "value"}
    for name, value in inspect.getmembers(kind):
        if (name == "__call__" and inspect.isfunction(value)) or not (
            name[0] == "_" or hasattr(Exception, name)
        ):
            yield f"{prefix}.{name}", _described(value)


def _described(value):
    if inspect.isclass(value) and issubclass(value, BaseException):
        return {"kind": next(each.__name__ for each in value.__mro__ if each.__module__ == "builtins")}
    if not (inspect.isroutine(value) or inspect.isclass(value)):
        return {"kind": "value"}
    parameters = [
        [each.name, each.kind.name.lower(), None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(value).parameters.values()
    ]
    return {"kind": "callable", "parameters": parameters}


def _commands():
    """The parser is caught as `main` uses it, so that no private name is relied on."""
    with mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=EOFError
    ) as parse:
        try:
            shreg.cli.main([])
        except EOFError:
            parser = parse.call_args.args[0]
    commands = next(each.choices for each in parser._actions if each.dest == "command")
    return {name: _flags(each) for name, each in {"shreg": parser, **commands}.items()}


def _flags(parser):
    positional = [each for each in parser._actions if not each.option_strings]
    return {
        flag: {
            "values": each.nargs,
            "required": each.required,
            "default": None if each.default == argparse.SUPPRESS else each.default,
            "constant": each.const,
        }
        for each in parser._actions
        for flag in each.option_strings or [f"argument {positional.index(each) + 1}"]
    }


if __name__ == "__main__":
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        + "\n}"
        for part, entries in interface().items()
    )
    print("{" + ",\n".join(parts) + "}")
