"""Reading a formula, and refusing one that could do more than compute from its columns.

formulaic hands a formula's calls to ``eval``, and a settings file may come from anyone.
"""

import ast
import re
from itertools import pairwise
from typing import TYPE_CHECKING

from geozone.glm.bands import Bands
from geozone.limits import MAX_FORMULA_CHARACTERS, MAX_FORMULA_TERMS
from geozone.messages import InputError

if TYPE_CHECKING:
    from formulaic import SimpleFormula
    from formulaic.parser.types import Factor

_BASES = {"bs", "cc", "cr", "cs", "poly"}
#: Transforms that learn from the data. formulaic pastes their text into a line of Python.
_STATEFUL = _BASES | {"C", "Q", "center", "scale", "standardize"}
_FUNCTIONS = _STATEFUL | {"I", "cut", "log", "log2", "log10", "exp", "exp2"}
NUMPY = {
    "log", "log2", "log10", "log1p", "exp", "sqrt", "power", "square", "abs", "floor", "ceil",
    "round", "minimum", "maximum", "clip", "where", "digitize", "sin", "cos", "pi", "inf",
}  # fmt: skip
#: ``C(fuel, Treatment('diesel'))``, which tabmat does not know.
_REFERENCE = re.compile(
    r"\bC\(\s*(\w+|`[^`]+`)\s*,\s*(?:Treatment|contr\.treatment)\(\s*(?:(?:reference|base)\s*=\s*)?"
    r"""('[^']*'|"[^"]*"|-?[\d.]+)\s*\)\s*\)"""
)
_SYNTAX = (
    ast.Expression, ast.Name, ast.Load, ast.List, ast.Tuple, ast.Compare, ast.cmpop, ast.UnaryOp,
    ast.unaryop, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.BitAnd,
    ast.BitOr, ast.Constant,
)  # fmt: skip


def bad_formula(formula: str, reason: object) -> InputError:
    reason = re.sub(r"\x1b\[[\d;]*m", "", str(reason)).strip().splitlines()[0].rstrip(".")
    return InputError(
        f"Cannot use the formula {formula[:200]!r}: {reason}. Write a right-hand side such as "
        "'fuel + bs(age, df=5) + log(power)', with `backticks` round names that have spaces."
    )


def parse_formula(formula: str) -> "SimpleFormula":
    """The terms of a formula that is safe to evaluate."""
    parsed = _parse(formula)
    if "1" not in map(str, parsed):
        raise bad_formula(formula, "the model needs its intercept, which is the base rate")
    for factor in (factor for term in parsed for factor in term.factors):
        for node in _nodes(factor)[0]:
            if not _allowed(node):
                shown = ast.unparse(node) or factor.expr
                raise bad_formula(
                    formula,
                    f"{shown[:80]!r} is not allowed. A formula may use arithmetic, comparisons "
                    "and the functions in docs/glms.md; compute anything else as a column",
                )
        cuts(factor)
    return parsed


def _parse(formula: str) -> "SimpleFormula":
    from formulaic import Formula, SimpleFormula

    if len(formula) > MAX_FORMULA_CHARACTERS:
        raise bad_formula(formula, f"the limit is {MAX_FORMULA_CHARACTERS:,} characters")
    # Crossing expands before it can be counted, so judge that from the text.
    plain = re.sub(r"[\w.]+\([^()]*\)|\{.*?\}|`.*?`", "x", formula)
    powers = [int(power) for power in re.findall(r"(?:\*\*|\^)\s*(\d+)", plain)]
    crossings = max(part.count("*") for part in re.sub(r"\([^()]*\)", "x", plain).split("+"))
    if crossings > 10 or (plain.count("+") + 1) ** min(max(powers, default=1), 9) > 200_000:
        raise bad_formula(formula, f"it expands to more than {MAX_FORMULA_TERMS} terms")
    try:
        parsed = Formula(_REFERENCE.sub(r"C(\1)", formula).strip().removeprefix("~"))
    except Exception as error:  # the parser raises its own errors and Python's
        raise bad_formula(formula, error) from None
    if not isinstance(parsed, SimpleFormula):
        raise bad_formula(formula, "it has more than a right-hand side")
    if len(parsed) > MAX_FORMULA_TERMS:
        raise bad_formula(formula, f"it expands to more than {MAX_FORMULA_TERMS} terms")
    return parsed


def reference_levels(formula: str) -> dict[str, str]:
    """The level that the formula names as the reference, by column."""
    found = _REFERENCE.findall(formula)
    return {name.strip("`"): level[1:-1] if level[0] in "'\"" else level for name, level in found}


def _nodes(factor: "Factor") -> tuple[list[ast.AST], dict[str, str]]:
    """A factor's Python, read as formulaic will read it, and the names that were in backticks."""
    from formulaic.utils.code import sanitize_variable_names

    quoted: dict[str, str] = {}
    if factor.eval_method.value != "python":
        return [], quoted
    try:
        tree = ast.parse(sanitize_variable_names(factor.expr, {}, quoted), mode="eval")
    except (SyntaxError, IndexError, RecursionError) as error:
        raise bad_formula(factor.expr, error) from None
    return list(ast.walk(tree)), quoted


def _allowed(node: ast.AST) -> bool:
    match node:
        case ast.Call(func=ast.Name(id=name)):
            pasted_safely = name not in _STATEFUL or not re.search(r'["\\]', ast.unparse(node))
            sized = name not in _BASES or all(isinstance(n, ast.Constant) for n in _sizes(node))
            return name in _FUNCTIONS and pasted_safely and sized
        case ast.Call(func=function):
            return isinstance(function, ast.Attribute)
        case ast.Attribute(value=ast.Name(id="np"), attr=name):
            return name in NUMPY
        case ast.keyword(arg=name):
            return name is not None and not name.startswith("_") and name != "out"
        case ast.BinOp(left=left, right=right):
            # Repeated text and towers of powers would fill the memory.
            if any(isinstance(s, ast.List | ast.Tuple) or _is_text(s) for s in (left, right)):
                return False
            whole = all(_is_whole(side) for side in (left, right))
            small = re.fullmatch(r"\(?-?\d+\)? \*\* \(?-?\d\d?\)?", ast.unparse(node))
            return not (isinstance(node.op, ast.Pow) and whole) or bool(small)
    return isinstance(node, _SYNTAX)


def _is_text(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str | bytes)


def _is_whole(node: ast.AST) -> bool:
    """Whether the value could be one of Python's own integers, which have no largest."""
    match node:
        case ast.Constant(value=value):
            return isinstance(value, int)
        case ast.BinOp(left=left, right=right):
            return _is_whole(left) and _is_whole(right)
        case ast.UnaryOp(operand=operand):
            return _is_whole(operand)
    return isinstance(node, ast.Call) and all(map(_is_whole, node.args))


def _sizes(call: ast.Call) -> list[ast.expr]:
    """The arguments that set how many columns a spline or polynomial has."""
    return call.args[1:2] + [word.value for word in call.keywords if word.arg in ("df", "degree")]


def basis_size(factor: "Factor") -> float:
    """About how many columns a numeric factor of a checked formula makes."""
    calls = [node for node in _nodes(factor)[0] if isinstance(node, ast.Call)]
    sizes = [n for call in calls if getattr(call.func, "id", "") in _BASES for n in _sizes(call)]
    values = [getattr(size, "value", None) for size in sizes]
    values += [len(bands.breaks) for _, bands in cuts(factor)]
    return max((min(v, 1e18) for v in values if isinstance(v, int | float)), default=1)


def _calls(factor: "Factor", function: str) -> list[tuple[str | None, ast.Call]]:
    """Each call of the function, and the column that is its first argument, if that is one."""
    nodes, quoted = _nodes(factor)
    calls = [n for n in nodes if isinstance(n, ast.Call) and getattr(n.func, "id", "") == function]
    names = [getattr(call.args[0], "id", None) if call.args else None for call in calls]
    return [
        (name and quoted.get(name, name), call) for name, call in zip(names, calls, strict=True)
    ]


def cuts(factor: "Factor") -> list[tuple[str, Bands]]:
    """The columns that a factor bands, and their bands."""
    found = []
    for column, call in _calls(factor, "cut"):
        try:
            # No literal spells infinity, but one that is too large becomes it.
            given = [ast.unparse(node).replace("np.inf", "1e999") for node in call.args[1:]]
            words = {str(word.arg): ast.literal_eval(word.value) for word in call.keywords}
            bands = bands_from(*map(ast.literal_eval, given), **words)
        except (TypeError, ValueError, OverflowError):
            bands = None
        if column is None or bands is None:
            raise bad_formula(
                factor.expr,
                "cut takes a column and a list of rising breaks, as in cut(age, [25, 40, 65]), "
                "and right=False if a break should start its band",
            )
        found.append((column, bands))
    return found


def bands_from(breaks: list[float], /, *, right: bool = True) -> Bands:
    """The bands that the arguments of ``cut`` ask for."""
    numbers = [float(f"{number:.15g}") for number in breaks]
    if not numbers or not all(a < b for a, b in pairwise(numbers)) or right not in (True, False):
        raise ValueError("these are not rising breaks")
    return Bands(tuple(number for number in numbers if abs(number) < float("inf")), bool(right))


def level_columns(factor: "Factor") -> set[str]:
    """The columns that a factor takes as categories, whatever they hold."""
    return {column for column, _ in _calls(factor, "C") if column}


def uncut_columns(factor: "Factor") -> set[str]:
    """The columns that a factor reads other than through ``cut``."""
    nodes, quoted = _nodes(factor)
    named = [quoted.get(node.id, node.id) for node in nodes if isinstance(node, ast.Name)]
    cut = [column for column, _ in cuts(factor)]
    return factor_columns(factor) - {name for name in cut if cut.count(name) == named.count(name)}


def factor_columns(factor: "Factor") -> set[str]:
    """The columns that a factor reads. formulaic's own list omits those inside splines."""
    if factor.eval_method.value == "lookup":
        return {factor.expr}
    nodes, quoted = _nodes(factor)
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    functions = [call.func for call in calls]
    names = {n.id for n in nodes if isinstance(n, ast.Name) and n not in functions}
    return {quoted.get(name, name) for name in names - {"np"}} | {
        str(getattr(call.args[0], "value", ""))
        for call in calls
        if getattr(call.func, "id", "") == "Q" and call.args
    }


def formula_columns(formula: str, *, checked: bool = True) -> list[str]:
    """The formula of a model that the user fitted in Python need not be ``checked``."""
    terms = parse_formula(formula) if checked else _parse(formula)
    return sorted({c for term in terms for factor in term.factors for c in factor_columns(factor)})
