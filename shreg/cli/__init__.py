"""The `shreg` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import logging
import shlex
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress

from shreg.cli import average, compare, destripe, evaluate, info, invert, plot, simulate
from shreg.cli.flags import with_negative_values_joined
from shreg.cli.terminal import plain_warnings, say
from shreg.errors import InputError
from shreg.results.variables import VERSION
from shreg.running.signals import SIGNALLED, Stopped, end_start_up, orderly_stop

COMMANDS = {
    "invert": invert,
    "destripe": destripe,
    "info": info,
    "evaluate": evaluate,
    "average": average,
    "compare": compare,
    "plot": plot,
    "simulate": simulate,
}
FAILED, INTERRUPTED = 1, SIGNALLED + signal.SIGINT


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. Wrong usage exits with 2, as argparse does."""
    words = list(sys.argv[1:] if argv is None else argv)
    flags = vars(_parser().parse_args(with_negative_values_joined(words)))
    command = COMMANDS[flags.pop("command")]
    try:
        end_start_up()
        with orderly_stop(), plain_warnings():
            command.run(history=shlex.join(["shreg", *words]), **flags)
    except (KeyboardInterrupt, Stopped) as cause:
        logging.disable()  # what Dask has to say of its cancelled tasks
        with suppress(OSError):  # after SIGHUP there is no terminal
            say("interrupted", sys.stderr)
        return cause.args[0] if isinstance(cause, Stopped) else INTERRUPTED
    except (InputError, OSError, MemoryError) as error:
        say(f"error: {_explain(error)}", sys.stderr)
        return FAILED
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("shreg", description="Bring satellite gravity data down to the surface.")
    parser.add_argument("--version", action="version", version=f"shreg {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        # Only flags that were given are passed on, so that each default is stated once, in the library.
        # Abbreviations would stop working in users' scripts whenever a flag is added.
        command = commands.add_parser(
            name,
            help=module.PURPOSE,
            description=module.PURPOSE,
            epilog=f"example: {module.EXAMPLE}",
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        module.add_arguments(command)
    return parser


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use a lower --lmax or a coarser grid."
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return str(error)
