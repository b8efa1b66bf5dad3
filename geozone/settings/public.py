"""What every public function shares: its options in ``help``, and keywords in its messages."""

import functools
import inspect
import re
from collections.abc import Callable, Iterable
from typing import Literal, ParamSpec, TypeVar, get_args, get_origin, get_type_hints

from geozone.messages import spelling_options, warn
from geozone.settings.options import OPTIONS

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

#: Quoted text is the user's own, and is passed over. Otherwise: a flag, and the word after it.
_FLAG = re.compile(
    r"""(?<!\w)(?:'[^']*'|"[^"]*")(?!\w)"""
    r"|(?<![^\s(])--(?P<flag>[a-z]+(?:-[a-z]+)*)(?P<value> (?!-)[\w:-]+(?:[.,/]\w+)*)?"
)


def with_keywords(message: str) -> str:
    """The message for a Python user: ``--prefix 5`` reads ``prefix=5``."""
    return _FLAG.sub(_keyword, message)


def _keyword(found: re.Match[str]) -> str:
    option, following = (found["flag"] or "").replace("-", "_"), found["value"] or ""
    if option not in OPTIONS:
        return found[0]
    annotation, word = OPTIONS[option].annotation, following.strip()
    if annotation is bool:
        return f"{option}=True{following}"
    if re.fullmatch(r"\d+(\.\d+)?", word):
        return f"{option}={word}"
    if word in _choices(annotation) or re.search(r"[,:/.\d]", word):
        return f"{option}={word!r}"
    return f"`{option}`{following}"


def _choices(annotation: object) -> list[object]:
    parts = get_args(annotation)
    if get_origin(annotation) is Literal:
        return list(parts)
    return [choice for part in parts for choice in _choices(part)]


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Mark a function that users call. Its ``**options`` are spelled out for ``help``."""

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        with spelling_options(with_keywords):
            for name in sorted((keywords.keys() & OPTIONS.keys()) - own):
                if keywords[name] is not None:
                    warn(f"`{name}` is not an option of {function.__name__}, and may do nothing.")
            return function(*arguments, **keywords)

    signature, own = inspect.signature(function), set(OPTIONS)
    if "options" in signature.parameters:
        *declared, rest = signature.parameters.values()
        kinds = get_type_hints(get_args(rest.annotation)[0])
        added = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=OPTIONS[name].default, annotation=kind
            )
            for name, kind in kinds.items()
            if name not in signature.parameters
        ]
        own = {*signature.parameters, *kinds}
        vars(call)["__signature__"] = signature.replace(parameters=[*declared, *added])
        call.__doc__ = _with_options(inspect.getdoc(function) or "", kinds)
    return call


def _with_options(docstring: str, names: Iterable[str]) -> str:
    lines = [f"{name}\n    {OPTIONS[name].description}" for name in names]
    return "\n".join([docstring, "", "Other Parameters", "----------------", *lines])
