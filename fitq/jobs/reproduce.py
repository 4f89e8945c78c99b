"""The command that runs a study again."""

import json
import shlex
from collections.abc import Iterator, Mapping
from typing import Any

_FIT_DEFAULTS = {
    "model": "switching",
    "method": "replay",
    "optimizer": "auto",
    "intervals": True,
    "slot_time": 1,
}
_CLASSES = {"apq": "APQ", "ordered": "Ordered", "loss": "Loss", "switching": "Switching"}


def repeat_command(study: Mapping[str, Any]) -> str:
    """A shell command where there is one, and otherwise Python. It never names the store."""
    origin, settings = study["origin"], study["settings"]
    if "study_file" in origin:
        changes = (("--set", f"{name}={_toml(x)}") for name, x in origin["set"].items())
        return shlex.join(["fitq", "run", origin["study_file"], *(w for c in changes for w in c)])
    if study["job"] == "fit":
        source = settings["model"]["timeline"]
        asked = {
            k: x
            for k, x in settings["fit"].items()
            if x != _FIT_DEFAULTS.get(k) and (x or k in _FIT_DEFAULTS)
        }
        asked |= {"by": settings["by"]} if "by" in settings else {}
        if source["path"] is None:
            return _call("fit", "records", asked | {"seed": study["seed"]})
        asked |= {
            "vary": _ranges(asked.get("vary", {})),
            "seed": study["seed"],
        }
        return shlex.join(["fitq", "fit", source["path"], *_flags({**source["options"], **asked})])
    job = study["job"]
    call = _call(job, "model", _question(settings[job]) | {"seed": study["seed"]})
    return f"{_model(settings['model'])}\n{call}"


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{json.dumps(k)} = {_toml(x)}" for k, x in value.items()) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def _ranges(vary: Mapping[str, Any]) -> list[str]:
    return [n if x is None else f"{n}={x['low']}:{x['high']}" for n, x in vary.items()]


def _flags(options: Mapping[str, Any]) -> Iterator[str]:
    for name, given in options.items():
        flag = "--fix" if name == "fixed" else f"--{name.replace('_', '-')}"
        if isinstance(given, bool):
            yield flag if given else f"--no-{flag[2:]}"
            continue
        if isinstance(given, Mapping):
            given = [
                f"{k}={x}"
                for k, xs in given.items()
                for x in (xs if isinstance(xs, list) else [xs])
            ]
        if name == "classes" and isinstance(given, list):
            given = ",".join(map(str, given))
        for value in given if isinstance(given, list) else [given]:
            yield from () if value is None else (flag, str(value))


class _Code(str):
    """Text that is shown as code, without quotes."""

    __repr__ = str.__str__


def _call(function: str, first: str, arguments: Mapping[str, Any]) -> str:
    given = [f"{name}={x!r}" for name, x in arguments.items() if x not in (None, [], "auto")]
    return (
        f"fitq.{function}(\n" + "".join(f"    {x},\n" for x in filter(None, [first, *given])) + ")"
    )


def _model(settings: Mapping[str, Any]) -> str:
    kind = settings["kind"]
    if kind in _CLASSES:
        return "model = " + _call(
            _CLASSES[kind], "", {k: x for k, x in settings.items() if k != "kind"}
        )
    if kind == "user":
        return f"model = ...  # your own {settings['class']}, with {settings['parameters']}"
    changes = {
        k: x
        for k, x in settings.items()
        if k not in ("kind", "timeline", "time_unit", "seed", "cautions")
    }
    return f"model = fitted.model.replace({changes})  # fitted is the study that fitq.fit returned"


def _question(settings: Mapping[str, Any]) -> dict[str, Any]:
    def code(entry: Any) -> Any:
        if isinstance(entry, list):
            return [code(each) for each in entry]
        if not isinstance(entry, Mapping) or not entry.keys() & {"function", "class", "metric"}:
            return entry
        if "function" in entry:
            return _Code(entry["function"])
        kind, key = ("Target", "class") if "class" in entry else ("Bound", "metric")
        rest = "".join(f", {name}={x!r}" for name, x in entry.items() if name != key)
        return _Code(f"fitq.{kind}({entry[key]!r}{rest})")

    return {
        key: _question(x) if key == "tune" else x if key == "vary" else code(x)
        for key, x in settings.items()
    }
