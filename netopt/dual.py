"""Forward-mode differentiation on arrays.

A `Dual` carries derivatives with respect to design values, a `Slope` the derivative with respect to frequency. A Dual
may hold Slopes (never the reverse), which gives the mixed derivatives that group delay needs. Every function here also
takes plain numbers and arrays, so a formula is written once.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

Value = Any  # a number, an array, a Slope or a Dual

FREQUENCY = "f"  # the only key of a Slope
ALL = "all"  # key of a dense gradient, whose leading axis runs over the variables


class Dual:
    """A value and its partial derivatives by key. Partials need only broadcast to the value's shape."""

    __slots__ = ("partials", "value")
    __array_ufunc__ = None  # makes `array * dual` call __rmul__
    level = 2

    def __init__(self, value: Value, partials: dict[Any, Value]) -> None:
        self.value = value
        self.partials = partials

    def __add__(self, other: Value) -> Value:
        level = _level(other)
        if level > self.level:
            return other + self
        if level < self.level:
            return type(self)(self.value + other, self.partials)
        return type(self)(self.value + other.value, _merged(self.partials, other.partials))

    def __mul__(self, other: Value) -> Value:
        level = _level(other)
        if level > self.level:
            return other * self
        if level < self.level:
            return self.chain(self.value * other, other)
        partials = _merged(_scaled(self.partials, other.value), _scaled(other.partials, self.value))
        return type(self)(self.value * other.value, partials)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Value:
        return self.map(lambda part: -part)

    def __sub__(self, other: Value) -> Value:
        return self + -other

    def __rsub__(self, other: Value) -> Value:
        return -self + other

    def __truediv__(self, other: Value) -> Value:
        if _level(other) < self.level:
            return self.map(lambda part: divide(part, other))
        return self * divide(1.0, other)

    def __rtruediv__(self, other: Value) -> Value:
        quotient = divide(other, self.value)
        return self.chain(quotient, -divide(quotient, self.value))

    def __pow__(self, exponent: Value) -> Value:
        return power(self, exponent)

    def __rpow__(self, base: Value) -> Value:
        return power(base, self)

    def chain(self, value: Value, derivative: Value) -> Value:
        """The chain rule, given a function's value and derivative at this point."""
        return type(self)(value, _scaled(self.partials, derivative))

    def map(self, linear: Callable[[Value], Value]) -> Value:
        """Apply a linear operation to the value and to each partial."""
        return type(self)(linear(self.value), {key: linear(part) for key, part in self.partials.items()})


class Slope(Dual):
    """A value and its derivative with respect to frequency in hertz."""

    __slots__ = ()
    level = 1


def _level(x: Value) -> int:
    return x.level if isinstance(x, Dual) else 0


def _scaled(partials: dict[Any, Value], factor: Value) -> dict[Any, Value]:
    return {key: factor if type(part) is float and part == 1.0 else part * factor for key, part in partials.items()}


def _merged(first: dict[Any, Value], second: dict[Any, Value]) -> dict[Any, Value]:
    total = dict(first)
    for key, part in second.items():
        total[key] = total[key] + part if key in total else part
    return total


def primal(x: Value) -> Value:
    """The plain value, without any derivative."""
    while isinstance(x, Dual):
        x = x.value
    return x


def frozen(x: Value) -> Value:
    """The value and its slope, without derivatives with respect to design values."""
    return x.value if type(x) is Dual else x


def partials_of(x: Value) -> dict[Any, Value]:
    return x.partials if type(x) is Dual else {}


def without_slope(x: Value) -> Value:
    return x.map(primal) if type(x) is Dual else primal(x)


def slope_of(x: Value) -> Value:
    """d/df of a value, with its derivatives with respect to design values."""
    if type(x) is Dual:
        return x.map(slope_of)
    return x.partials[FREQUENCY] if type(x) is Slope else 0.0


def leafwise(linear: Callable[[Any], Any], x: Value) -> Value:
    """Apply a linear operation to every array inside a value."""
    return x.map(lambda part: leafwise(linear, part)) if isinstance(x, Dual) else linear(x)


def jointly(linear: Callable[..., Any], *values: Value) -> Value:
    """Apply an operation that is linear in all its arguments together; a missing partial is passed as 0.0."""
    top = max(values, key=_level)
    if not isinstance(top, Dual):
        return linear(*values)
    kind = type(top)
    own = [x.partials if type(x) is kind else {} for x in values]
    keys = dict.fromkeys(key for partials in own for key in partials)
    value = jointly(linear, *(x.value if type(x) is kind else x for x in values))
    return kind(value, {key: jointly(linear, *(partials.get(key, 0.0) for partials in own)) for key in keys})


def where(condition: Value, if_true: Value, if_false: Value) -> Value:
    def choose(a: Any, b: Any) -> Any:
        chosen: Any = np.where(condition, a, b)
        return chosen[()]  # a number stays a number, and does not become an array without axes

    return jointly(choose, if_true, if_false)


def maximum(a: Value, b: Value) -> Value:
    return where((primal(a) >= primal(b)) | np.isnan(primal(a)), a, b)


def minimum(a: Value, b: Value) -> Value:
    return where((primal(a) <= primal(b)) | np.isnan(primal(a)), a, b)


def divide(a: Value, b: Value) -> Value:
    """a / b that gives infinity, not an exception, for Python's own zeros."""
    return a / b if isinstance(a, Dual) or isinstance(b, Dual) else np.divide(a, b)


def real(x: Value) -> Value:
    return leafwise(np.real, x)


def imag(x: Value) -> Value:
    return leafwise(np.imag, x)


def real_or_nan(x: Value) -> Value:
    """NaN where a value that should be real is not: the root of a negative number makes a bad point."""
    plain = primal(x)
    return where(plain.imag == 0, real(x), np.nan) if np.iscomplexobj(plain) else x


def conj(x: Value) -> Value:
    return leafwise(np.conj, x)


def _widened(x: Value) -> Value:
    """Complex where a root or logarithm of it would not be real."""
    plain = primal(x)
    return x + 0j if not np.iscomplexobj(plain) and np.any(plain < 0) else x


def sqrt(x: Value) -> Value:
    """The principal root; imaginary for a negative number."""
    if not isinstance(x, Dual):
        return np.sqrt(_widened(x))
    root = sqrt(x.value)
    return x.chain(root, divide(0.5, root))


def exp(x: Value) -> Value:
    if not isinstance(x, Dual):
        return np.exp(x)
    value = exp(x.value)
    return x.chain(value, value)


def log(x: Value) -> Value:
    return x.chain(log(x.value), divide(1.0, x.value)) if isinstance(x, Dual) else np.log(x)


def log10(x: Value) -> Value:
    return log(x) * (1 / np.log(10)) if isinstance(x, Dual) else np.log10(x)


def cos_sin(x: Value) -> tuple[Value, Value]:
    """Both at once, as each is the other's derivative."""
    if not isinstance(x, Dual):
        return np.cos(x), np.sin(x)
    cosine, sine = cos_sin(x.value)
    return x.chain(cosine, -sine), x.chain(sine, cosine)


def cos(x: Value) -> Value:
    return cos_sin(x)[0]


def sin(x: Value) -> Value:
    return cos_sin(x)[1]


def tan(x: Value) -> Value:
    if not isinstance(x, Dual):
        return np.tan(x)
    value = tan(x.value)
    return x.chain(value, 1 + value * value)


def arctan(x: Value) -> Value:
    return x.chain(arctan(x.value), divide(1.0, 1 + x.value * x.value)) if isinstance(x, Dual) else np.arctan(x)


def tanh(x: Value) -> Value:
    if not isinstance(x, Dual):
        return np.tanh(x)
    value = tanh(x.value)
    return x.chain(value, 1 - value * value)


def cosh(x: Value) -> Value:
    return x.chain(cosh(x.value), sinh(x.value)) if isinstance(x, Dual) else np.cosh(x)


def sinh(x: Value) -> Value:
    return x.chain(sinh(x.value), cosh(x.value)) if isinstance(x, Dual) else np.sinh(x)


def power(base: Value, exponent: Value) -> Value:
    if isinstance(exponent, Dual):
        return exp(exponent * log(_widened(base)))
    if isinstance(base, Dual):
        # x**0 has derivative 0 also at x = 0, where x**-1 is infinite.
        lowered = np.where(exponent == 0, 0.0, exponent - 1.0)
        return base.chain(power(base.value, exponent), exponent * power(base.value, lowered))
    whole = not np.iscomplexobj(exponent) and np.all(exponent == np.round(exponent))
    return np.power(base if whole else _widened(base), exponent * 1.0)


def absolute(x: Value) -> Value:
    """|x|. It has no derivative at 0; zero, the centre of its subgradients, stands in."""
    if not isinstance(x, Dual):
        return np.abs(x)
    size = absolute(x.value)
    direction = where(primal(size) == 0, 0.0, divide(conj(x.value), size))
    return type(x)(size, {key: real(direction * part) for key, part in x.partials.items()})


def argument(x: Value) -> Value:
    """The phase in radians, from -pi to pi."""
    if not isinstance(x, Dual):
        return np.angle(x)
    inverse = where(primal(x) == 0, 0.0, divide(1.0, x.value))
    return type(x)(argument(x.value), {key: imag(inverse * part) for key, part in x.partials.items()})


def densified(x: Value, count: int) -> Value:
    """Turn partials keyed 0 to count - 1 into one gradient under `ALL`, shaped (count, batch, frequency)."""
    if type(x) is not Dual or ALL in x.partials:
        return x

    def gather(*parts: Any) -> np.ndarray:
        shape = np.broadcast_shapes((1, 1), *(np.shape(part) for part in parts))
        gradient = np.zeros((count, *shape), np.result_type(*parts))
        for key, part in zip(x.partials, parts):
            gradient[key] = part
        return gradient

    return Dual(x.value, {ALL: jointly(gather, *x.partials.values())})


def gradient_of(x: Value, count: int, shape: tuple[int, int]) -> np.ndarray:
    """The dense gradient (count, batch, frequency) of a value without a slope; read-only."""
    return np.broadcast_to(partials_of(densified(x, count)).get(ALL, 0.0), (count, *shape))
