"""States packed into a few 64-bit words each, and the hash table that finds a row of words again."""

from __future__ import annotations

import numpy as np

from reldsl.kernels.jit import helper

_WORD_BITS = 62


class Layout:
    """Where each register of the state lies in the words: its word, shift and mask."""

    def __init__(self, ranges: np.ndarray) -> None:
        self.lowest = ranges[:, 0]
        fields, word, shift = [], 0, 0
        for low, high in ranges.tolist():
            bits = (high - low).bit_length()
            if shift + bits > _WORD_BITS:
                word, shift = word + 1, 0
            fields.append((word, shift, (1 << bits) - 1))
            shift += bits
        self.fields = np.array(fields, dtype=np.int64)
        self.width = word + 1
        self.bits = word * _WORD_BITS + shift

    def pack(self, values: np.ndarray) -> np.ndarray:
        words = np.zeros((len(values), self.width), dtype=np.int64)
        for register, (word, shift, _) in enumerate(self.fields):
            words[:, word] |= (values[:, register] - self.lowest[register]) << shift
        return words

    def unpack_all(self, row: np.ndarray) -> np.ndarray:
        word, shift, mask = self.fields.T
        return ((row[word] >> shift) & mask) + self.lowest

    def unpack(self, words: np.ndarray, register: int) -> np.ndarray:
        word, shift, mask = self.fields[register]
        return ((words[:, word] >> shift) & mask) + self.lowest[register]


def slot_count(rows: int) -> int:
    """Of a hash table with room for that many rows."""
    return 1 << (2 * rows - 1).bit_length()


def empty_slots(rows: int) -> np.ndarray:
    return np.full(slot_count(rows), -1, dtype=np.int32)


@helper
def number_of(row: int, words: np.ndarray, slots: np.ndarray, is_direct: bool) -> int:
    """The earlier state that equals this row of `words`; or the row itself, which is then entered.

    If it `is_direct`, a state's one word is its slot, so that neighbours lie close together in memory.
    """
    slot = words[row, 0]
    if not is_direct:
        mixed = np.int64(0)
        for word in range(words.shape[1]):
            mixed = (mixed ^ words[row, word]) * np.int64(0x2545F4914F6CDD1D)
            mixed = (mixed ^ (mixed >> 32)) * np.int64(0x2545F4914F6CDD1D)
        slot = int(mixed >> 30)
    slot &= len(slots) - 1
    while slots[slot] >= 0:
        same = True
        for word in range(words.shape[1]):
            same = same and words[slots[slot], word] == words[row, word]
        if same:
            return slots[slot]
        slot = (slot + 1) & (len(slots) - 1)
    slots[slot] = row
    return row


@helper
def store(value: int, register: int, row: int, words: np.ndarray, fields: np.ndarray) -> None:
    word, shift, mask = fields[register, 0], fields[register, 1], fields[register, 2]
    words[row, word] = (words[row, word] & ~(mask << shift)) | (value << shift)


@helper
def mixed(position: int, value: int) -> np.int64:
    """A hash of a value in its place. The sum over all places is a hash of the whole."""
    bits = (np.int64(position) * np.int64(0x2545F4914F6CDD1D) + value) * np.int64(0x5851F42D4C957F2D)
    return (bits ^ (bits >> 32)) * np.int64(0x2545F4914F6CDD1D)
