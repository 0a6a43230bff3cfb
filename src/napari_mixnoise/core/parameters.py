"""Declarations of settings. Validation, sliders, options and recipes all read these."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Self, TypeVar, cast, overload

from .checks import check_choice, check_flag, check_integer, check_number, suggestion

Settings = Mapping[str, Any]
Value = TypeVar("Value", covariant=True)


class Call(NamedTuple):
    """A public function's name and keyword arguments, as plain data. None means "estimate it"."""

    function: str
    arguments: Settings


class Values:
    """A subclass declares parameters. On an instance each name is its value, and has its type."""

    @classmethod
    def parameters(cls) -> tuple["Parameter", ...]:
        members = (member for base in reversed(cls.__mro__) for member in vars(base).values())
        return tuple(member for member in members if isinstance(member, Parameter))


@dataclass(frozen=True)
class Parameter(ABC):
    name: str
    label: str
    help: str
    default: Any | Callable[..., Any]
    """A value, or a formula of the noise and the settings declared before this one.

    None means that it is found from the image.
    """
    _: KW_ONLY
    symbol: str = ""

    @property
    def is_constant(self) -> bool:
        return self.default is not None and not callable(self.default)

    @abstractmethod
    def check(self, value: Any) -> Any: ...


class _Holds(Generic[Value]):
    """Tells a type checker what a parameter's name gives on an instance of `Values`."""

    if TYPE_CHECKING:

        @overload
        def __get__(self, instance: Values, owner: type) -> Value: ...
        @overload
        def __get__(self, instance: object, owner: type) -> Self: ...
        def __get__(self, instance: object, owner: type) -> Any: ...


@dataclass(frozen=True)
class Number(Parameter, _Holds[float]):
    usual: tuple[float, float]
    """The span of a slider. Larger values are valid, up to `highest`."""
    highest: float = float("inf")
    intensity: bool = False
    """Callers give an intensity in the image's units; formulas and filters use the 0-255 scale."""

    def check(self, value: Any) -> float:
        number = check_number(self.name, value, 0, self.highest)
        if number == 0 < self.usual[0]:
            raise ValueError(f"{self.name} must be above zero, got 0")
        return number


@dataclass(frozen=True)
class Count(Parameter, _Holds[int]):
    limits: tuple[int, int]
    odd: bool = False

    def check(self, value: Any) -> int:
        return check_integer(self.name, value, *self.limits, odd=self.odd)


@dataclass(frozen=True)
class Switch(Parameter, _Holds[bool]):
    def check(self, value: Any) -> bool:
        return check_flag(self.name, value)


@dataclass(frozen=True)
class Choice(Parameter, _Holds[str]):
    options: tuple[str, ...]

    def check(self, value: Any) -> str:
        return check_choice(self.name, value, self.options)


def patch_size(default: Any) -> Count:
    text = "Width of the patches that are compared, in pixels."
    return Count("patch_size", "Patch", text, default, (3, 51), odd=True, symbol="d")


def search_size(default: Any, widest: int = 101) -> Count:
    text = "Width of the window whose pixels are averaged."
    return Count("search_size", "Search window", text, default, (3, widest), odd=True, symbol="D")


def nearest_odd(width: float) -> int:
    return 2 * round((width - 1) / 2) + 1


def taken_from(arguments: dict[str, Any], kind: type[Value]) -> Value:
    """Make a dataclass of the arguments that are its fields, and remove those. None is unsaid."""
    own = {each.name: arguments.pop(each.name, None) for each in fields(cast(Any, kind))}
    return kind(**{name: value for name, value in own.items() if value is not None})


def check_settings(owner: str, parameters: Sequence[Parameter], given: Settings) -> dict[str, Any]:
    """Validate `given`, dropping the settings that None leaves to their defaults."""
    declared = {parameter.name: parameter for parameter in parameters}
    for name in given:
        if name not in declared:
            known = [*declared, "sigma", "impulse", "salt_pepper", "gain", "value_range"]
            raise TypeError(f"{owner} has no parameter {name!r}; {suggestion(name, known)}")
    return {name: declared[name].check(value) for name, value in given.items() if value is not None}
