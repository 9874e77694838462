"""The entry point: finds a subcommand, and shows errors as one line."""

import codecs
import gc
import importlib
import os
import signal
import sys
import unicodedata

import click

from nsht import __version__
from nsht.errors import NSHTError
from nsht.formats.inputs import noting_inputs

COMMANDS = (
    "demo",
    "info",
    "reconstruct",
    "correct",
    "track",
    "measure",
    "render",
    "gui",
    "protocol",
    "simulate",
    "validate",
    "batch",
)
_SPELLINGS = {"×": "x", "°": " deg", "µ": "u", "±": "+/-", "≤": "<=", "≥": ">=", "−": "-", "–": "-"}
_SPELLINGS |= dict.fromkeys("“”", '"')


class _LazyGroup(click.Group):
    """Imports only the subcommand that runs, which keeps start-up short."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"nsht.cli.{cmd_name}").command
        return command


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="nsht")
def group() -> None:
    """Fibre orientations from diffusion MRI. For research use; not a medical device."""


def run(arguments: list[str] | None = None) -> int:
    """Run a command line and return its exit code."""
    try:
        # Whatever a command reads, it does not replace.
        with noting_inputs():
            return int(group.main(arguments, "nsht", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        return _fail(error.format_message(), error.exit_code)
    except click.Abort:
        return _fail("Interrupted.", 130)
    except NSHTError as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("Out of memory. Ask for fewer outputs, or use a machine with more.")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}.")


def _fail(message: str, code: int = 1) -> int:
    click.echo(f"Error: {' '.join(message.split())}", err=True)
    return code


def _spell(error: UnicodeError) -> tuple[str, int]:
    """Writes in ASCII what a legacy console or a redirected Windows stream has no letter for."""
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    name = unicodedata.name(letter, "")
    greek = name.split()[-1].lower().replace("lamda", "lambda") if name.startswith("GREEK") else ""
    plain = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return _SPELLINGS.get(letter) or greek or plain or "?", error.start + 1


def main() -> None:
    # Chunks run on our own threads; BLAS reads this once, when NumPy is imported.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[variable] = "1"
    # Imports make many objects and little garbage; sweeping them took a fifth of a short run.
    gc.set_threshold(100_000)
    # A polite kill then tidies up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    codecs.register_error("spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="spell")
    sys.exit(run())
