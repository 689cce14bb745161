"""The command's entry point, and its exit codes."""

import codecs
import io
import os
import signal
import sys
import warnings
from pathlib import Path

import typer

from gdcnc.orchestrator.cli import docker, node, run, run_folder, scenarios, studies
from gdcnc.orchestrator.cli.options import with_option_groups
from gdcnc.orchestrator.errors import InputError, RunFailed, cause
from gdcnc.orchestrator.interruptible import is_call_abandoned

_ORCHESTRATOR_FOLDER = Path(__file__).parents[1]
_format_as_python = warnings.formatwarning

app = typer.Typer(
    help="Emulate decentralized cloud network control. SCENARIO is a TOML file or the name of an example.",
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for command in (
    run.run,
    run.resume,
    run.change,
    scenarios.check,
    scenarios.examples,
    scenarios.init,
    scenarios.bound,
    docker.emulate,
    docker.compose,
    docker.clean,
    run.orchestrate,
    node.node,
    run_folder.watch,
    run_folder.logs,
    run_folder.explain,
    run_folder.replay,
    run_folder.trace,
    run_folder.decode,
    run_folder.report,
    studies.sweep,
    studies.search,
    studies.overhead,
    studies.reproduce,
):
    app.command()(with_option_groups(command))


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("gdcnc"))
        raise typer.Exit


@app.callback()
def _root(
    _: bool = typer.Option(False, "--version", callback=_show_version, help="Show the version."),
) -> None:
    pass


def _escape_unprintable(error: UnicodeError) -> tuple[str, int]:
    """What the locale cannot print becomes an escape that TOML and YAML read back as the same text."""
    assert isinstance(error, UnicodeEncodeError)
    code_points = map(ord, error.object[error.start : error.end])
    return "".join(f"\\u{code:04x}" if code < 2**16 else f"\\U{code:08x}" for code in code_points), error.end


def _format_warning(
    message: Warning | str, category: type[Warning], filename: str, lineno: int, line: str | None = None
) -> str:
    """gdcnc's own warnings are printed as notes. A library's or a policy's keeps its file and line."""
    if category is UserWarning and Path(filename).is_relative_to(_ORCHESTRATOR_FOLDER):
        return f"note: {message}\n"
    return _format_as_python(message, category, filename, lineno, line)


def main() -> None:
    warnings.formatwarning = _format_warning
    # A background shell job starts with Ctrl-C ignored, and `docker stop` sends SIGTERM.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    if isinstance(sys.stdout, io.TextIOWrapper):
        codecs.register_error("gdcnc.escape", _escape_unprintable)
        sys.stdout.reconfigure(errors="gdcnc.escape")
    try:
        if sys.argv[1:2] == ["node"]:
            node.node()  # It parses its own options; `app` only lists it.
        else:
            app(prog_name="gdcnc")
    except KeyboardInterrupt:
        sys.exit(130)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except RunFailed as error:
        print(f"failed: {error}", file=sys.stderr)
        sys.exit(1)
    except BrokenPipeError:  # As after `| head`. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"failed: {place}{cause(error)}", file=sys.stderr)
        sys.exit(1)
    finally:
        if is_call_abandoned():  # An orderly exit would free memory that the call still uses.
            sys.stdout.flush()
            os._exit(130)
