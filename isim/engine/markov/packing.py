"""Points packed into 64-bit words, so that one addition moves every coordinate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isim.engine.markov.walk import Axis
from isim.model.arrays import Flags, Ints

WORD_BITS = 63
UNBOUNDED_BITS = 30
STEP_BITS = 18
# Axes share a lookup table while it stays about this small.
LOOKUP_BITS = 16


@dataclass(frozen=True)
class Field:
    word: int
    shift: int
    bits: int

    def read(self, words: Ints) -> Ints:
        values = words[self.word] >> self.shift if self.shift else words[self.word]
        return np.asarray(values & ((1 << self.bits) - 1))

    @property
    def unit(self) -> int:
        return 1 << self.shift


class Packing:
    """A field for each axis, one that counts steps, and one that marks a stopped path."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        widths = [UNBOUNDED_BITS if a.top is None else (a.top + 1).bit_length() for a in axes]
        fields, word, shift = [], 0, 0
        for bits in (*widths, STEP_BITS, 1):
            if shift + bits > WORD_BITS:
                word, shift = word + 1, 0
            fields.append(Field(word, shift, bits))
            shift += bits
        *self.fields, self.steps, self.stop = fields
        self.words = word + 1

    def pack(self, points: Ints) -> Ints:
        """Displacements pack too: a negative one borrows, and the sum comes out right."""
        words = np.zeros((self.words, points.shape[1]), dtype=np.int64)
        for values, field in zip(points, self.fields, strict=True):
            words[field.word] += values * np.int64(field.unit)
        return words

    def unpack(self, words: Ints) -> Ints:
        return np.array([field.read(words) for field in self.fields])

    def is_stopped(self, words: Ints) -> Flags:
        # The mark is the highest field of the last word.
        return np.asarray(words[-1] >= self.stop.unit)


class Grid:
    """Splits each axis into buckets and numbers their combinations. Goals number `size` or more."""

    def __init__(self, packing: Packing, axes: Sequence[Axis], starts: Sequence[Sequence[int]]):
        self.starts = [
            np.array([value for value in values if value != axis.goal])
            for axis, values in zip(axes, starts, strict=True)
        ]
        self.shape = tuple(len(values) for values in self.starts)
        self.size = math.prod(self.shape)
        self._lookups: list[tuple[Field, Ints]] = []
        for number, (axis, field) in enumerate(zip(axes, packing.fields, strict=True)):
            # Lookups clip, so a wide axis needs no entries past its last bucket.
            length = 1 << field.bits if field.bits <= LOOKUP_BITS else starts[number][-1] + 1
            buckets = np.searchsorted(self.starts[number], np.arange(length), side="right") - 1
            table = buckets * math.prod(self.shape[number + 1 :])
            if axis.goal is not None:
                table[axis.goal] = self.size
            self._add_lookup(field, table)

    def _add_lookup(self, field: Field, table: Ints) -> None:
        if self._lookups:
            last, last_table = self._lookups[-1]
            if last.word == field.word and last.bits + field.bits <= LOOKUP_BITS:
                joint = Field(last.word, last.shift, last.bits + field.bits)
                self._lookups[-1] = joint, np.add.outer(table, last_table).ravel()
                return
        self._lookups.append((field, table))

    def locate(self, words: Ints) -> Ints:
        (field, table), *others = self._lookups
        numbers = table.take(field.read(words), mode="clip")
        for field, table in others:
            numbers += table.take(field.read(words), mode="clip")
        return numbers

    def buckets(self, numbers: Ints) -> tuple[Ints, ...]:
        return np.unravel_index(numbers, self.shape)

    def corners(self, numbers: Ints) -> Ints:
        """The lowest point of each numbered cell."""
        return np.array([v[b] for v, b in zip(self.starts, self.buckets(numbers), strict=True)])
