"""The command line: a file in, a summary out. It holds no statistics of its own."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from functools import partial

from pb_models.cli.arguments import in_flags, parse
from pb_models.cli.output import check_targets, show, write_fit, write_whole
from pb_models.errors import DataError, ModelWarning
from pb_models.markup import visible

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    command = None
    try:
        options = parse(arguments)
        command = options.pop("command")
        _run(command, options)
    except DataError as error:
        return _fail(in_flags(str(error), command), _BAD_INPUT)
    except (OSError, ImportError) as error:
        return _fail(str(error), _FAILED)
    except MemoryError:
        return _fail("Out of memory. Use fewer draws, periods or terms.", _FAILED)
    except KeyboardInterrupt:
        return _fail("Interrupted.", _INTERRUPTED)
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        hint = "For the traceback, run python -X dev -m pb_models with the same arguments."
        return _fail(f"Unexpected {type(error).__name__}: {error}. {hint}", _FAILED)
    return 0


def _run(command: str | None, options: dict) -> None:
    figure, save = options.get("figure"), options.pop("save", None)
    check_targets(figure, save, source=options.get("file"))
    # Imported only now, so that --help and a mistyped option need none of the libraries.
    from pb_models.cli.commands import COMMANDS, bayesian
    from pb_models.display import CAUTIONS, as_text

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", ModelWarning)
        outcome = (
            COMMANDS[command](options) if command in COMMANDS else bayesian(str(command), options)
        )
    show(
        as_text(
            [
                (heading, in_flags(str(body), command) if heading == CAUTIONS else body)
                for heading, body in outcome.sections
            ]
        )
    )
    said = [body for _, body in outcome.sections if isinstance(body, str)]
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        if not any(message in paragraph for paragraph in said):
            _say("warning", in_flags(message, command))
    if save is not None:
        write_whole(save, partial(write_fit, outcome.idata))
    if figure is not None:
        write_whole(figure, outcome.write_figure)


def _say(kind: str, message: str) -> None:
    print(f"{kind}: {visible(' '.join(message.split()))}", file=sys.stderr)


def _fail(message: str, status: int) -> int:
    _say("error", message)
    return status
