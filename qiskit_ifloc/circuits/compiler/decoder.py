"""From measured bits to outcomes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from qiskit_ifloc.model import Outcome
from qiskit_ifloc.model.hypotheses import Hypothesis
from qiskit_ifloc.model.outcomes import Columns

Reading = Hypothesis | Outcome


class Histogram(dict[str, int]):
    """The counts of a result, which remember what their bits mean."""

    decoder: "Decoder | None" = None


class Field(NamedTuple):
    """Some adjacent classical bits, and the outcome that each of their values stands for."""

    offset: int
    width: int
    readings: Mapping[int, Reading]

    def value(self, bits: int) -> int:
        return bits >> self.offset & (1 << self.width) - 1

    def read(self, bits: int) -> Reading | None:
        return self.readings.get(self.value(bits))


@dataclass(frozen=True)
class Decoder:
    """The first field that says anything decides, so nothing can overturn an earlier event.

    Attributes:
        fields: The flags, by precedence, and last the final measurement.
        dark_counts: A false click, which counts only if the run was otherwise inconclusive.
        uses: The use of each event, by its field's place and its value; empty for sticky flags.
    """

    fields: tuple[Field, ...]
    dark_counts: Field | None = None
    uses: Mapping[tuple[int, int], int] = field(default_factory=dict, compare=False)

    @property
    def width(self) -> int:
        """The number of bits."""
        return max(each.offset + each.width for each in (*self.fields, self.dark_counts) if each)

    @property
    def reporting_bits(self) -> dict[int, int]:
        """The bits of which one alone can turn a bright run into a report, with its true value."""
        return {
            each.offset + bit: value >> bit & 1
            for each in self.fields
            for value, reading in each.readings.items()
            for bit in range(each.width if reading is Outcome.BRIGHT else 0)
            if not isinstance(each.readings.get(value ^ 1 << bit), Outcome)
        }

    def use(self, bits: int) -> int | None:
        """Return the use in which a run ended early."""
        events = ((place, each.value(bits)) for place, each in enumerate(self.fields))
        return next((self.uses[event] for event in events if event in self.uses), None)

    def __call__(self, bits: int) -> Reading:
        readings = (each.read(bits) for each in self.fields)
        outcome = next((reading for reading in readings if reading is not None), Outcome.INVALID)
        if outcome is Outcome.BRIGHT and self.dark_counts:
            click = self.dark_counts.read(bits)
            return outcome if click is None else click
        return outcome

    def tabulate(self, counts: Sequence[Mapping[Any, float]], columns: Columns) -> np.ndarray:
        """Add up counts or probabilities, keyed by bit string or by number, in a row each."""
        table = np.zeros((len(counts), len(columns)))
        for row, histogram in zip(table, counts, strict=True):
            for bits, count in histogram.items():
                row[columns[self(int(bits, 2) if isinstance(bits, str) else int(bits))]] += count
        return table
