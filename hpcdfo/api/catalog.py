"""`methods`: what there is to choose from."""

from typing import Any, Literal, get_args, get_origin

from hpcdfo.solvers import methods as registry


def methods(name: str | None = None) -> dict[str, dict[str, Any]]:
    """Every method, or the one named: its `summary`, and `options` with `default`, `choices` and `help`."""
    return {name: _describe(registry.find(name)) for name in ([name] if name else _ordered())}


def _ordered() -> list[str]:
    return sorted(registry.names(), key=lambda name: name != "auto")


def _describe(method: registry.Method) -> dict[str, Any]:
    defaults = method.options().model_dump(mode="json")
    options = {
        key: {
            "default": defaults[key],
            "choices": _choices(field.annotation),
            "help": method.options.help(key),
        }
        for key, field in method.options.model_fields.items()
    }
    return {"summary": method.summary, "options": options}


def _choices(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for member in get_args(annotation) for choice in _choices(member)]
