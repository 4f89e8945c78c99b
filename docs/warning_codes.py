"""Every warning's code and wording, read from fitq's source, for the manual's index."""

import ast
from pathlib import Path

import fitq

_GIVES_A_WARNING = ("Diagnostic", "warn")


def _assigned(name, tree):
    """The expressions that a name is given in a module, directly or as a dictionary's keys."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign):
            [target, *_], value = node.targets, node.value
            are_tuples = isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple)
            pairs = zip(target.elts, value.elts, strict=False) if are_tuples else [(target, value)]
            yield from (x for each, x in pairs if ast.unparse(each) == name)
        elif isinstance(node, ast.For) and ast.unparse(node.target).startswith(f"({name},"):
            for each in _assigned(ast.unparse(node.iter).removesuffix(".items()"), tree):
                yield from getattr(each, "keys", ())


def _codes(node, tree):
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return [node.value]
    if isinstance(node, ast.IfExp):
        return _codes(node.body, tree) + _codes(node.orelse, tree)
    if isinstance(node, ast.Name):
        given = [x for x in _assigned(node.id, tree) if not isinstance(x, ast.Name)]
        return [code for each in given for code in _codes(each, tree)]
    return []


def _wording(node, before):
    """A message with … for each value. `before` holds the assignments above it."""
    if isinstance(node, ast.Constant):
        return str(node.value)
    if isinstance(node, ast.JoinedStr):
        return "".join(_wording(each, before) for each in node.values)
    if isinstance(node, ast.BinOp):
        return _wording(node.left, before) + _wording(node.right, before)
    if isinstance(node, ast.FormattedValue) and ast.unparse(node.value).startswith("option('"):
        return f"`{'='.join(_wording(each, {}) for each in node.value.args)}`"
    if isinstance(node, ast.Name) and node.id in before:
        return _wording(before[node.id], {})
    return "…"


def warning_codes():
    """Each code, with the module that gives it and the fullest wording found."""
    found, package = {}, Path(fitq.__file__).parent
    for path in sorted(package.rglob("*.py")):
        tree = ast.parse(path.read_bytes())
        assignments = [x for x in ast.walk(tree) if isinstance(x, ast.Assign)]
        assignments.sort(key=lambda each: each.lineno)
        for call in ast.walk(tree):
            if not (isinstance(call, ast.Call) and call.args[1:]):
                continue
            if ast.unparse(call.func).rpartition(".")[2] in _GIVES_A_WARNING:
                above = [each for each in assignments if each.lineno < call.lineno]
                text = _wording(call.args[1], {ast.unparse(x.targets[0]): x.value for x in above})
                for code in _codes(call.args[0], tree):
                    if code not in found or len(text) > len(found[code][1]):
                        found[code] = (path.relative_to(package).as_posix(), text)
    return dict(sorted(found.items()))
