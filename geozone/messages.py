"""How geozone speaks to its user: errors, warnings and progress."""

import difflib
import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

progress = logging.getLogger("geozone").info

_recorded: ContextVar[tuple[list[str], bool] | None] = ContextVar("recorded", default=None)
_spelling: ContextVar[Callable[[str], str] | None] = ContextVar("spelling", default=None)


class InputError(ValueError):
    """The input or the settings cannot be used. The message gives the cause and the remedy."""


class GeozoneWarning(UserWarning):
    """The run goes on, but a person should read this before using its numbers."""


def warn(message: str) -> None:
    """Warn the user, and keep the message for the report if one is being recorded."""
    seen, quiet = _recorded.get() or ([], False)
    if message not in seen:
        seen.append(message)
        if not quiet:
            spelled = _spelling.get() or str
            warnings.warn(spelled(message), GeozoneWarning, stacklevel=2)


@contextmanager
def recorded_warnings(*, quiet: bool = False) -> Iterator[list[str]]:
    """Collect the warnings of a block, each once. With ``quiet`` they are not also shown."""
    outer, outer_quiet = _recorded.get() or ([], False)
    seen = [] if quiet or outer_quiet else outer
    token = _recorded.set((seen, quiet or outer_quiet))
    try:
        yield seen
    finally:
        _recorded.reset(token)


@contextmanager
def spelling_options(spelled: Callable[[str], str]) -> Iterator[None]:
    """Messages are written with flags. Pass those that leave the block through ``spelled``.

    The outermost block decides, since it is the one that the user entered.
    """
    if _spelling.get() is not None:
        yield
        return
    token = _spelling.set(spelled)
    try:
        yield
    except InputError as error:
        error.args = (spelled(str(error)),)
        raise
    finally:
        _spelling.reset(token)


def flag(option: str) -> str:
    """The command-line spelling of an option."""
    return "--" + option.replace("_", "-")


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items, quoted, for use in a message."""
    quoted = [repr(str(item)) for item in items]
    more = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def counted(number: float, noun: str) -> str:
    """'1 row' or '1,200 rows'."""
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def did_you_mean(name: str, choices: Iterable[str]) -> str:
    """A sentence offering the choice nearest to ``name``, or nothing if none is near."""
    folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.6)
    return f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
