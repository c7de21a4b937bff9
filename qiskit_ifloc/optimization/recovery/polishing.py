"""Improving the mixes of a layered strategy, by differential dynamic programming.

That is Newton's method along a chain: one pass backwards builds a quadratic model of what each
state is still worth, and one pass forwards follows it. A step costs time linear in the uses.
Gradient methods stall on these long, flat valleys.
"""

import numpy as np
import scipy.linalg

from qiskit_ifloc.optimization.programs.chain import hermitian_basis
from qiskit_ifloc.optimization.recovery.reduced_model import Mixes, Reduced

Gains = list[tuple[np.ndarray, np.ndarray]]
"""For each use, the turn to make, and how to correct it for a change in the state."""

_CORRECTIONS = 40


@np.errstate(over="ignore", invalid="ignore")  # a plan that overflows is rejected, and damped
def polished(model: Reduced, mixes: Mixes, price: float, least: float, steps: int) -> Mixes:
    """Climb until nothing more is gained, or until it is clear that ``least`` is out of reach.

    A budget is not kept here. Its ``price`` is charged for damage, and that leads close to it.
    """
    chain = _RealChain(model, model.goal.absorption_cost + price)
    least = (least - price * (model.goal.budget or 0)) / model.unit
    turns, states, value = chain.follow(chain.turns(mixes))
    size = abs(value) + chain.absorption_charge(states)
    damping, history = 1e-3, [value]
    for _ in range(steps):
        gains, promised = chain.plan(turns, states, damping * max(abs(value), size))
        trial = chain.follow(turns, states, gains)
        if trial[2] > value:
            damping *= 0.2 if trial[2] - value > promised / 2 else 1
            turns, states, value = trial
        else:
            damping *= 8
        history.append(value)
        if promised < 1e-14 * max(abs(value), size) or _stalled(history, least):
            break
    return [chain.mix(turn) for turn in turns]


@np.errstate(over="ignore", invalid="ignore")
def on_budget(model: Reduced, mixes: Mixes, price: float) -> Mixes:
    """Change the mixes as little as it takes to spend the budget exactly, if that pays or is due.

    Near an optimum the price is the rate of exchange in every direction, so the steepest serves.
    """
    budget, chain = (model.goal.budget or 0) * (1 - 1e-13), _RealChain(model, 1.0)
    turns, states, _ = chain.follow(chain.turns(mixes))
    for _ in range(_CORRECTIONS):
        excess = chain.absorption_charge(states) * model.unit - budget
        if -max(1e-13 * budget, 1e-13 * model.unit / max(price, 1e-300)) <= excess <= 0:
            break
        slopes = chain.charge_slopes(turns, states)
        step = (
            -(excess + 1e-14 * budget) / model.unit * slopes / (np.vdot(slopes, slopes) or np.inf)
        )
        step /= max(1, 5 * np.abs(step).max())
        still = np.zeros((step.shape[1], states.shape[1]))
        turns, states, _ = chain.follow(turns, states, [(each, still) for each in step])
    return [chain.mix(turn) for turn in turns]


def _stalled(history: list[float], least: float) -> bool:
    if len(history) < 9:
        return False
    gained = history[-1] - history[-9]
    return gained < max(1e-11 * abs(least), (least - history[-1]) / 100)


class _RealChain:
    """The reduced model in real coordinates, where a mix is a rotation and a use is a matrix."""

    def __init__(self, model: Reduced, price: float) -> None:
        self._model, self._layers = model, len(model.layers)
        by_layer = np.einsum("lij,lm->iljm", model.actions, np.eye(self._layers))
        self._use = self.real(by_layer.reshape(3 * self._layers, -1))
        self._prices = price * model.exposure / model.unit
        self._meeting = self.real(model.meeting)
        self._absorption = 2 * self._meeting.T @ self._meeting
        every = np.ones(self._layers, dtype=bool)
        self._generators = np.array(
            [
                self.real(np.kron(np.diag(rows), generator))
                for rows, allowed in (([1, 1, 0], model.lit), ([0, 0, 1], every))
                for generator in self._generators_on(allowed)
            ]
        )

    def _generators_on(self, allowed: np.ndarray) -> list[np.ndarray]:
        basis = 1j * hermitian_basis(self._layers, True)
        kept = [each for each in basis if not each[~allowed].any()]
        return [each for each in kept if self._model.is_complex or not each.imag.any()]

    def real(self, matrix: np.ndarray) -> np.ndarray:
        if not self._model.is_complex:
            return matrix.real
        return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])

    def _flat(self, state: np.ndarray) -> np.ndarray:
        return np.ravel([state.real, state.imag][: 1 + self._model.is_complex])

    def _joined(self, rows: np.ndarray) -> np.ndarray:
        half = 3 * self._layers
        return rows[:half] + 1j * rows[half:] if self._model.is_complex else rows

    def turns(self, mixes: Mixes) -> np.ndarray:
        return np.array([self.real(scipy.linalg.block_diag(b, b, d)) for b, d in mixes])

    def absorption_charge(self, states: np.ndarray) -> float:
        """Return what the damage costs."""
        return float(self._prices @ ((states @ self._meeting.T) ** 2).sum(axis=1))

    def charge_slopes(self, turns: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Return the gradient of that cost by the turn before each use."""
        slope, rows = np.zeros(states.shape[1]), []
        for turn, state, price in zip(turns[::-1], states[::-1], self._prices[::-1], strict=True):
            slope = slope @ self._use + price * self._absorption @ state
            rows.append(self._generators @ state @ slope)
            slope = slope @ turn
        return np.array(rows[::-1])

    def mix(self, turn: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        blocks = self._joined(turn)[:, : 3 * self._layers].reshape(3, self._layers, 3, -1)
        return blocks[0, :, 0], blocks[2, :, 2]

    def _worth(self, state: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self._model.worth(self._joined(state).reshape(3, -1))
        return value, self._flat(gradient)

    def follow(
        self, turns: np.ndarray, old: np.ndarray | None = None, gains: Gains | None = None
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the turns after any gains, the state after each, and the value at the end."""
        state, turns = self._flat(self._model.start), turns.copy()
        states, identity = np.empty(turns.shape[:2]), np.eye(len(state))
        halves = self._generators.reshape(len(self._generators), -1) / 2
        for use, turn in enumerate(turns):
            if old is not None and gains is not None:
                step, feedback = gains[use]
                half = ((step + feedback @ (turn @ state - old[use])) @ halves).reshape(turn.shape)
                # Cayley's transform of an antisymmetric matrix is an exact rotation.
                turn[:] = np.linalg.solve(identity - half, turn + half @ turn)
            states[use] = turn @ state
            state = self._use @ states[use]
        return turns, states, self._worth(state)[0] - self.absorption_charge(states)

    def plan(self, turns: np.ndarray, states: np.ndarray, damping: float) -> tuple[Gains, float]:
        """Return the best turns by the quadratic model, and the gain that it promises."""
        slope, curve = self._expansion(self._use @ states[-1])
        gains, promised = [], 0.0
        onward = self._use
        for turn, state, price in zip(turns[::-1], states[::-1], self._prices[::-1], strict=True):
            slope = slope @ onward - price * self._absorption @ state
            curve = onward.T @ curve @ onward - price * self._absorption
            moves = self._generators @ state
            mixed = moves @ curve + slope @ self._generators
            own, push = mixed @ moves.T, moves @ slope
            sizes, basis = np.linalg.eigh(own + own.T)
            # Taking each curvature's size, and not its sign, leads away from saddles.
            inverse = (basis / (np.abs(sizes) / 2 + damping)) @ basis.T
            step, feedback = inverse @ push, inverse @ mixed
            gains.append((step, feedback))
            promised += step @ push / 2
            slope, curve = slope + step @ mixed, curve + mixed.T @ feedback
            onward = turn @ self._use
        return gains[::-1], promised

    def _expansion(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the gradient of the last measurement's value, and its differences."""
        shifts = 1e-7 * np.eye(len(state))
        rows = [self._worth(state + shift)[1] - self._worth(state - shift)[1] for shift in shifts]
        return self._worth(state)[1], (np.array(rows) + np.transpose(rows)) / 4e-7
