"""`gdcnc.controller`: a function that each node calls every few slots, to *nudge* its base's weights.

It takes an observation and returns an action. Both have a *cell* for each of the node's resources and each
layer: the processor's row is first, and then come the links. An action's number, from -1 to 1, times `reach`
margins is added to the weight of the cell's candidates until the next call. A margin is what one step costs
beyond its price. So a controller is the rule `NUDGED`, with a function that sets its nudges.
"""

from collections.abc import Callable
from functools import update_wrapper
from math import inf
from numbers import Integral, Real
from typing import Any, NamedTuple

from gdcnc.nodes.policies.custom.errors import place_of_error, place_of_function
from gdcnc.nodes.policies.rules.definition import Rule
from gdcnc.nodes.policies.rules.results import RuleError

FEATURES = (
    *("mask", "is_processor", "backlog", "ahead_backlog", "weight", "bias_fall"),
    *("capacity", "price", "toll", "lag", "moved", "use", "urgency"),
)
"""Of each cell of an observation. docs/learning.md says what they mean."""
TYPICAL_LAG = 5
DEFAULT_EVERY, DEFAULT_REACH = 20, 2.0
_MOST_EVERY, _MOST_REACH = 10**9, 1e9


def nudged(move: Any) -> float:
    return move.weight + move.nudge  # type: ignore[no-any-return]


NUDGED = Rule(nudged, "gdcnc", memory={"nudge": 0.0})
"""Each engine puts the candidate's nudge where a rule has its memory."""


class ControllerError(RuleError):
    kind = "controller"


class Steering(NamedTuple):
    """When and how far nudges act. An environment has these settings too, but no function."""

    every: int
    reach: float
    shape: tuple[int, int] | None
    """(resources, layers), to which cells are padded. None for the least that fits the scenario."""

    @classmethod
    def checked(cls, every: Any, reach: Any, shape: Any) -> "Steering":
        """Raises ValueError."""
        if not (isinstance(every, Integral) and 1 <= int(every) <= _MOST_EVERY):
            raise ValueError(f"every: {every!r} is not a whole number of slots from 1 to {_MOST_EVERY:,}")
        if not (isinstance(reach, Real) and 0 <= float(reach) <= _MOST_REACH):
            raise ValueError(f"reach: {reach!r} is not a number of margins from 0 to {_MOST_REACH:g}")
        if shape is None:
            return cls(int(every), float(reach), None)
        if not (
            isinstance(shape, tuple | list) and [isinstance(each, Integral) for each in shape] == [True] * 2
        ):
            raise ValueError(f"shape: {shape!r} is not two whole numbers, the resources and the layers")
        return cls(int(every), float(reach), (int(shape[0]), int(shape[1])))


class Controller:
    """What `gdcnc.controller` makes of a function. It can still be called as that function."""

    __name__: str

    def __init__(self, function: Callable[[Any], Any], extends: str, steering: Steering) -> None:
        if not callable(function):
            raise TypeError(
                f'a controller is a function under @gdcnc.controller(extends="..."), not {function!r}'
            )
        self.__name__ = "controller"  # Unless it has a name of its own.
        update_wrapper(self, function, updated=())
        self.function, self.extends, self.steering = function, extends, steering

    def __call__(self, observation: Any) -> Any:
        return self.function(observation)

    def action_for(self, observation: Any) -> Any:
        """Raises ControllerError."""
        try:
            action = self.function(observation)
        except Exception as error:
            place = place_of_error(error, [self.__module__]) or place_of_function(self.function)
            raise ControllerError(f"{place}: {type(error).__name__}: {error}") from error
        try:
            return checked_action(action, observation.shape[:-1])
        except ValueError as error:
            raise ControllerError(f"{place_of_function(self.function)}: {error}") from None


def controller(
    function: Callable[[Any], Any] | None = None,
    *,
    extends: str = "gdcnc",
    every: int = DEFAULT_EVERY,
    reach: float = DEFAULT_REACH,
    shape: tuple[int, int] | None = None,
) -> Any:
    """Makes an algorithm of a function from a node's observation to its action, as in `gdcnc.env`.

    Each node calls it every `every` slots. `shape` pads both to (resources, layers), as in training.
    """
    steering = Steering.checked(every, reach, shape)

    def decorate(function: Callable[[Any], Any]) -> Controller:
        return Controller(function, extends, steering)

    return decorate if function is None else decorate(function)


def checked_action(action: Any, shape: tuple[int, ...]) -> Any:
    """As an array of 32-bit floats from -1 to 1. Raises ValueError."""
    import numpy as np  # A node that runs no controller does without it.

    try:
        numbers = np.asarray(action)
    except (TypeError, ValueError, RuntimeError):
        numbers = np.asarray(None)
    if numbers.dtype.kind not in "biuf":
        pair = "; of the pair that a model's predict returns, take the first" * isinstance(action, tuple)
        raise ValueError(f"the action is a {type(action).__name__}, and no array of numbers{pair}")
    if numbers.shape != shape:
        raise ValueError(f"the action has the shape {numbers.shape}, and needs {shape}")
    if np.isnan(numbers).any():
        raise ValueError("the action holds NaN")
    return np.minimum(np.maximum(numbers, -1.0), 1.0).astype(np.float32)


def squashed(ratio: float) -> float:
    """Between -1 and 1, and a half where the ratio is 1. Plain arithmetic gives the same bits everywhere."""
    return -1.0 if ratio == -inf else ratio / (1.0 + abs(ratio))
