"""Splits text into lines and words, and reads words as numbers, with no loop over either."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, spans
from meshseg._errors import MeshsegError
from meshseg._io.text import quoted
from meshseg._io.text.digits import read_plain_numbers

#: Bytes of text above which compiled code is used. Below, it would not repay its compiling.
_LARGE = 3_000_000

#: Characters. Longer words are read one by one.
_WIDEST = 40


@dataclass(frozen=True)
class Words:
    """Where the words of a text are. Lines with no word are left out.

    Attributes
    ----------
    text : bytes
    starts, ends : (words,)
        Word i is `text[starts[i]:ends[i]]`.
    first, counts : (lines,)
        Each line's first word, and how many it has.
    """

    text: bytes
    starts: Ints
    ends: Ints
    first: Ints
    counts: Ints

    @property
    def codes(self) -> Ints:
        """The text as uint8."""
        return np.frombuffer(self.text, np.uint8)

    def word(self, index: int) -> str:
        """One word."""
        return self.text[self.starts[index] : self.ends[index]].decode(errors="replace")

    def rest(self, index: int) -> str:
        """What follows a word on its line, with any comment."""
        end = self.ends[index]
        return self.text[end : self.text.index(b"\n", end)].decode(errors="replace").strip()

    def error(self, index: Any, cause: str) -> MeshsegError:
        """An error that names the line of this word."""
        return MeshsegError(f"line {self.text.count(10, 0, self.starts[index]) + 1}: {cause}")

    def of_lines(self, lines: Any, skip: int = 0) -> Ints:
        """The words of these lines, without the first `skip` of each."""
        return spans(self.first[lines] + skip, self.counts[lines] - skip)

    def heads(self, index: Any, width: int) -> Any:
        """These words as an array of byte strings, cut to `width`."""
        starts = self.starts[index]
        letters = np.lib.stride_tricks.sliding_window_view(self.codes, width)[starts]
        letters *= np.arange(width) < (self.ends[index] - starts)[:, None]
        return letters.view(f"S{width}").ravel()

    def numbers(self, index: Ints) -> Floats:
        """These words as numbers, in the shape of `index`. A decimal comma will do."""
        flat = index.ravel()
        values = np.empty(len(flat))
        left = np.arange(0 if len(self.text) > _LARGE else len(flat))
        if len(self.text) > _LARGE:
            left = read_plain_numbers(self.codes, self.starts, self.ends, flat, values)
        if len(left):
            values[left] = self._any_numbers(flat[left])
        return values.reshape(index.shape)

    def integers(self, index: Ints) -> Ints:
        """These words as whole numbers."""
        values = self.numbers(index)
        whole = values.astype(np.int64)
        if (whole != values).any():
            bad = index[whole != values][0]
            raise self.error(bad, f"{quoted(self.word(bad))} is not a whole number")
        return whole

    def are_whole(self, index: Ints) -> Mask:
        """Whether each of these words is written as an integer: digits, and perhaps a sign."""
        letters = self.heads(index.ravel(), 21).view(np.uint8).reshape(-1, 21)
        digits = (letters >= ord("0")) & (letters <= ord("9"))
        fits = digits | (letters == 0)
        fits[:, 0] |= np.isin(letters[:, 0], list(b"+-"))
        return (fits.all(axis=1) & digits.any(axis=1) & (letters[:, -1] == 0)).reshape(index.shape)

    def long_integers(self, index: Ints) -> Any:
        """These words as integers of 64 bits, which a float would round; None if they are not."""
        if self.are_whole(index).all():
            for kind in (np.int64, np.uint64):
                with suppress(OverflowError):
                    return self.heads(index.ravel(), 21).astype(kind).reshape(index.shape)
        return None

    def table(self, lines: Any, skip: int, width: int) -> Floats:
        """(lines, width): the numbers that follow the first `skip` words of these lines."""
        first, short = self.first[lines], self.counts[lines] < skip + width
        if short.any():
            found = self.counts[lines][short][0] - skip
            cut = ": the file is truncated" if first[short][0] == self.first[-1] else ""
            raise self.error(first[short][0], f"{found} numbers where {width} are needed{cut}")
        return self.numbers(first[:, None] + np.arange(skip, skip + width))

    def _any_numbers(self, index: Ints) -> Any:
        width = int((self.ends[index] - self.starts[index]).max())
        if width <= _WIDEST:
            heads = self.heads(index, width)
            letters = heads.view(np.uint8)
            letters[letters == ord(",")] = ord(".")
            try:
                if not (letters == ord("_")).any():  # which Python's own numbers may hold
                    return heads.astype(np.float64)
            except ValueError:
                pass
        values = []
        for each in index:
            if (value := as_number(self.word(each))) is None:
                raise self.error(each, f"{quoted(self.word(each))} is not a number")
            values.append(value)
        return values


def as_number(word: str) -> float | None:
    """A word as a number, if it is one as C, Fortran or Windows print them."""
    if re.fullmatch(r"(?i)[-+]?(nan\(\w*\)|1[.,]#(ind|qnan|snan|inf|j|qo|io)\d*)", word):
        return np.nan
    try:
        return None if "_" in word else float(word.replace(",", ".").lower().replace("d", "e"))
    except ValueError:
        return None


def padded(text: bytes) -> bytes:
    """Text as `Words` holds it, with room to look before any word and past it."""
    return b"".join([b" ", text, b"\n", b" " * _WIDEST])


def split(text: bytes, separators: bytes = b"", comments: bool = True) -> Words:
    """The words of clean text, between spaces and `separators`. `#` begins a comment."""
    text = padded(text)
    codes = np.frombuffer(text, np.uint8)
    solid = codes > 32
    for separator in separators:
        if separator in text:
            solid &= codes != separator
    breaks = np.flatnonzero(codes == 10)
    if comments and b"#" in text:
        marks = np.flatnonzero(codes[: text.rindex(b"#") + 1] == ord("#"))
        marks = marks[(codes[marks - 1] != ord(".")) | (codes[marks + 1] <= 32)]  # not 1.#INF
        ends, first = np.unique(breaks[np.searchsorted(breaks, marks)], return_index=True)
        solid[spans(marks[first], ends - marks[first])] = False
    changes = np.flatnonzero(solid[1:] != solid[:-1])
    changes += 1
    starts, ends = changes.reshape(-1, 2).T.copy()
    bounds = np.r_[0, np.searchsorted(starts, breaks)]
    counts = np.diff(bounds)
    return Words(text, starts, ends, bounds[:-1][counts > 0], counts[counts > 0])
