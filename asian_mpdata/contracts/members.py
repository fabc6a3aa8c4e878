"""The check that a user's contract has no member which it means us to read, but we do not."""

import difflib
import dis
import inspect
from collections.abc import Iterator
from types import CodeType

from asian_mpdata.errors import InputError

# How alike two names must be, from 0 to 1.
_ALIKE = 0.75
# The terms of an `AsianOption` that a path-dependent contract must state in its methods.
_TERMS = {
    "American": "is always held to its end",
    "Bermudan": "is always held to its end",
    "Barrier": "ends where `survives` says so",
    "Discrete": "looks at the price on its `times`",
    "Continuous": "looks at the price on its `times`",
}


def refuse_unread_members(contract: object, base: type) -> None:
    """Refuse a member that none of the contract's code reads, and that looks like one of ours."""
    classes = [each for each in type(contract).__mro__ if each not in base.__mro__]
    if all(each.__module__.startswith("asian_mpdata.") for each in classes):
        return
    members = {name: x for each in (*classes[::-1], contract) for name, x in vars(each).items()}
    ours = {name for name in (*vars(base), *base.__annotations__) if not name.startswith("_")}
    for name in ours & members.keys():
        _check_arguments(contract, base, name)
    for name in sorted(name for name in members.keys() - ours if not name.startswith("_")):
        fault = _fault(name, members[name], sorted(ours - members.keys()))
        if fault and not any(name in _names_read(each) for each in members.values()):
            raise InputError(f"{type(contract).__name__}.{name} would be ignored. {fault}.")


def _check_arguments(contract: object, base: type, name: str) -> None:
    if not inspect.isfunction(wanted := getattr(base, name, None)):
        return
    arguments = list(inspect.signature(wanted).parameters)[1:]
    try:
        inspect.signature(getattr(contract, name)).bind(*arguments)
    except ValueError:  # Compiled functions may have no signature to look at.
        pass
    except TypeError:
        raise InputError(
            f"{type(contract).__name__}.{name} cannot be called as ours is; write it as "
            f"{name}(self, {', '.join(arguments)})."
        ) from None


def _fault(name: str, member: object, not_given: list[str]) -> str:
    kind = type(member)
    if kind.__module__.startswith("asian_mpdata.") and kind.__name__ in _TERMS:
        return f"A PathContract {_TERMS[kind.__name__]}; take it out, or use an AsianOption"
    nearest = difflib.get_close_matches(name.lower(), not_given, 1, _ALIKE)
    return f"Name it {nearest[0]} if that is meant, or else rename it" if nearest else ""


def _names_read(member: object) -> set[str]:
    """Give the attributes that a method or a property reads."""
    function = getattr(member, "fget", None) or getattr(member, "func", None) or member
    function = inspect.unwrap(function) if callable(function) else None
    code = getattr(function, "__code__", None)
    if code is None or code.co_name in ("__repr__", "__eq__", "__hash__"):
        return set()
    steps = (step for each in _nested(code) for step in dis.get_instructions(each))
    return {step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")}


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
