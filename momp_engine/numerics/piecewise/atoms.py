"""What is not affine, each as a column with the rows that tie it to its arguments.

A row is active only where the column is pushed against it. So a kink that is used convexly needs no binary.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import casadi as ca

from momp_engine.numerics.piecewise.affine import Affine, Column, Row, Scalar
from momp_engine.numerics.tolerances import BESIDE_A_JUMP, BEYOND_A_JUMP, ON_BOUND

ROOM_FOR_MARGIN = 1e-2  # Of size, on a jump's open side. A coefficient as small as the margin misleads HiGHS.
TANGENTS = [side * 0.5**power for power in range(7) for side in (-1, 1)]  # Of a square, in sizes.


class Atom(Column, ABC):
    relaxed = True
    arguments: tuple[Affine, ...] = ()

    @property
    def integer(self) -> Scalar:
        return 0

    @property
    def pushed(self) -> Scalar:
        return ca.fmax(self.pushed_down, self.pushed_up)

    @property
    def big_m(self) -> Scalar:
        """Whether an active row rests on the ranges of its arguments."""
        return self.pushed

    @abstractmethod
    def value(self) -> ca.SX:
        """Its true value, in terms of earlier columns."""

    def rows(self) -> Iterator[Row]:
        """They are known once all later columns have passed their pushes on."""
        yield from ()

    def pass_on(self) -> None:
        """By default it rises with each argument."""
        for argument in self.arguments:
            argument.push(self.pushed_down, self.pushed_up)


class Side(Atom):
    """z = [s > 0]. It chooses the side of a kink, and is itself a jump.

    At a jump the open side begins a little beyond 0. On the closed side a `Margin` keeps round-off away.
    """

    def __init__(self, s: Affine, margin: "Margin | None" = None) -> None:
        super().__init__(s.low > 0, s.high > 0, 1.0, (s.low > 0, s.high > 0), whole=(0, 1))
        self.arguments, self._margin = (s,), margin
        self.chooses: Scalar = 0  # Whether a kink needs it.

    @property
    def integer(self) -> Scalar:
        return ca.fmax(self.pushed, self.chooses)

    def value(self) -> ca.SX:
        return self.arguments[0].expression > 0

    def rows(self) -> Iterator[Row]:
        (s,), z = self.arguments, self.form
        closed = s + (self._margin.form - z * ROOM_FOR_MARGIN) * s.size if self._margin else s
        yield Row(closed - z * ca.fmax(s.high, 0), s.size, self.pushed_down, opened=-BEYOND_A_JUMP * s.size)
        beyond = BEYOND_A_JUMP * ca.fmin(ca.fmax(s.high - s.low, s.size), 100 * s.size) * (s.low <= 0)
        yield Row(z * beyond - (z - 1) * ca.fmin(s.low, 0) - s, s.size, self.pushed_up, opened=beyond)


class Margin(Atom):
    """How far a plan keeps from a jump, as a share of size. A plan takes all of it that it can.

    The jump's `Side` is the next column.
    """

    def __init__(self) -> None:
        super().__init__(0.0, 0.0, 1.0, (0.0, BESIDE_A_JUMP))

    def value(self) -> ca.SX:
        return ca.SX(0)


class Maximum(Atom):
    """t = max(a, b), with `side` = [a > b]."""

    def __init__(self, a: Affine, b: Affine, side: Side) -> None:
        super().__init__(ca.fmax(a.low, b.low), ca.fmax(a.high, b.high), ca.fmax(a.size, b.size))
        self.arguments, self.side = (a, b), side

    @property
    def big_m(self) -> Scalar:
        return self.pushed_up

    def value(self) -> ca.SX:
        return ca.fmax(*(argument.expression for argument in self.arguments))

    def rows(self) -> Iterator[Row]:
        (a, b), t, z, (s,) = self.arguments, self.form, self.side.form, self.side.arguments
        yield Row(a - t, self.size)
        yield Row(b - t, self.size)
        yield Row(t - b - z * ca.fmax(s.high, 0), self.size, self.pushed_up)
        yield Row(t - a - (z - 1) * ca.fmin(s.low, 0), self.size, self.pushed_up)

    def pass_on(self) -> None:
        super().pass_on()
        self.side.chooses = self.pushed_up


def steps_between(first: Maximum, second: Maximum, width: float, active: Scalar) -> Iterator[Row]:
    """For max(s, 0) and max(s − width, 0). With these rows a table's kinks are the incremental model of
    Markowitz and Manne, whose relaxation is its convex hull."""
    part = first.form - second.form
    yield Row(part - first.side.form * width, first.size, active)
    yield Row(second.side.form * width - part, first.size, active)


class Product(Atom):
    """w = z·y for a binary z, by McCormick's four inequalities."""

    def __init__(self, z: Column, y: Column, factors: frozenset[Column]) -> None:
        low, high = ca.fmin(z.low * y.low, z.high * y.low), ca.fmax(z.low * y.high, z.high * y.high)
        super().__init__(low, high, y.size, whole=y.whole if y.is_binary else None)
        self.arguments, self._z, self._y, self.factors = (z.form, y.form), z, y, factors

    def value(self) -> ca.SX:
        return self._z.symbol * self._y.symbol

    def rows(self) -> Iterator[Row]:
        (z, y), w, low, high = self.arguments, self.form, self._y.low, self._y.high
        yield Row(z * low - w, self.size, self.pushed_down)
        yield Row(y + (z - 1) * high - w, self.size, self.pushed_down)
        yield Row(w - z * high, self.size, self.pushed_up)
        yield Row(w - y - (z - 1) * low, self.size, self.pushed_up)

    def pass_on(self) -> None:
        self._z.form.push(self.pushed, self.pushed)
        self._y.form.push(self.pushed_down, self.pushed_up)


class Digit(Atom):
    """A binary digit of the whole number n. The first has the row that adds up `all` of them."""

    relaxed = False

    def __init__(self, n: Affine, place: int) -> None:
        super().__init__(0.0, 1.0, 1.0, (0.0, 1.0), whole=(0, 1))
        self._n, self.worth = n, 2.0**place
        self.all: Affine | None = None

    @property
    def integer(self) -> Scalar:
        return 1

    def value(self) -> ca.SX:
        return ca.fmod(ca.floor(self._n.expression / self.worth), 2)

    def rows(self) -> Iterator[Row]:
        if self.all is not None:
            yield Row(self.all - self._n, 1.0, equal=1)


class Square(Atom):
    """q ≈ s², from below by tangents that lie ever closer around the reference. Pushed up, it is linear."""

    def __init__(self, s: Affine) -> None:
        super().__init__(0.0, ca.fmax(s.low**2, s.high**2), (s.size / 8) ** 2)
        self.arguments = (s,)

    def value(self) -> ca.SX:
        return self.arguments[0].expression ** 2

    def rows(self) -> Iterator[Row]:
        (s,) = self.arguments
        yield Row(self._tangent(s.at_reference), self.size, equal=self.pushed_up)
        for point in [ca.SX(0), *(s.at_reference + share * s.size for share in TANGENTS)]:
            yield Row(self._tangent(point), self.size, self.pushed_down * (1 - self.pushed_up))

    def pass_on(self) -> None:
        (s,) = self.arguments
        s.push(self.pushed, ca.if_else(s.low >= 0, self.pushed_up, self.pushed))

    def _tangent(self, point: ca.SX) -> Affine:
        return Affine.total([self.arguments[0] * (2 * point) - point**2 - self.form])


class Copy(Atom):
    """A column that equals a form, within bounds of its own. Its range is cut to `within`."""

    relaxed = False

    def __init__(
        self, form: Affine, size: Scalar, bounds: tuple[float, float], within: tuple[Scalar, Scalar]
    ) -> None:
        margin = ON_BOUND * size  # For round-off.
        low, high = (
            ca.fmin(ca.fmax(end, within[0]), within[1]) for end in (form.low - margin, form.high + margin)
        )
        super().__init__(low, high, size, bounds, pushed_down=1, pushed_up=1)
        self.arguments = (form,)

    @property
    def big_m(self) -> Scalar:
        return 0

    def value(self) -> ca.SX:
        return self.arguments[0].expression

    def rows(self) -> Iterator[Row]:
        yield Row(self.arguments[0] - self.form, self.size, equal=1)
