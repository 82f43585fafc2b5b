"""Keywords that pass through `**options`: they show in help(), and a wrong one is named."""

import difflib
import functools
import inspect
from typing import Any, Callable, Collection, Container, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# The command's flags that are no keywords here.
ELSEWHERE = {"exact": "u.error(exact)", "exact_gradient": 'u.error(norm="grad_u", gradient=...)',
             "probe": "u(points) or probes=points", "integral": "integrals=[...]",
             "flux": "fluxes=[...]", "refine": "mesh.refine(levels)", "shape": "mesh.curve(shape)",
             "curved": "Mesh.read(path, curved=True)", "cells": "Mesh.box(lower, upper, cells)"}


def advice(name: str, known: Collection[str]) -> str:
    if name in ELSEWHERE:
        return f"; use {ELSEWHERE[name]}"
    near = [other for other in known if other.lower() == name.lower()]
    near += difflib.get_close_matches(name, known, 1, 0.7)
    if near:
        return f"; did you mean `{near[0]}`?"
    return "" if "accuracy" in known else "; the keywords of a run go to its solve()"


def keywords_of(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    return {name: parameter for name, parameter in inspect.signature(function).parameters.items()
            if parameter.kind == parameter.KEYWORD_ONLY}


def takes_keywords_of(*sources: Callable[..., Any],
                      but: Container[str] = ()) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        known = {name: p for name, p in signature.parameters.items() if p.kind != p.VAR_KEYWORD}
        for source in sources:
            known |= {name: p for name, p in keywords_of(source).items() if name not in but}

        @functools.wraps(function)
        def run(*arguments: Any, **keywords: Any) -> Any:
            for name in keywords.keys() - known.keys():
                raise TypeError(f"{function.__qualname__.removesuffix('.__init__')}() takes no "
                                f"`{name}`{advice(name, known)}")
            return function(*arguments, **keywords)

        setattr(run, "__signature__", signature.replace(parameters=list(known.values())))
        return cast(Function, run)
    return decorate
