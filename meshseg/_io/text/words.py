"""A vectorised tokeniser: splits text into lines and words, and parses words as numbers.

Words are byte ranges in the original text, so no Python object is made for each word or line.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import Array, Floats, Indices, Ints, Mask, concatenated_ranges
from meshseg._errors import MeshsegError
from meshseg._io.text import quote_input
from meshseg._io.text.decimals import parse_decimals

#: Bytes of text above which the compiled parser is used. Smaller texts do not repay compiling it.
_KERNEL_MIN_BYTES = 3_000_000
#: Characters in the longest word that is parsed in bulk. Longer words are parsed one by one.
_MAX_WORD_LENGTH = 40
#: Characters that hold any 64-bit integer, and one more to detect a longer word.
_INT64_WIDTH = 21


@dataclass(frozen=True)
class Words:
    """The positions of the words in a text, grouped by line. Blank lines are omitted.

    In the methods, `index` selects words, and `lines` selects among the non-blank lines.
    """

    #: The text, padded by `pad_text`.
    text: bytes
    #: (words,): the offset of each word's first byte.
    starts: Indices
    #: (words,): the offset just past each word's last byte.
    ends: Indices
    #: (lines,): the index of each line's first word.
    first_word: Indices
    #: (lines,): the number of words on each line.
    counts: Ints

    @property
    def codes(self) -> Ints:
        """The text as an array of uint8."""
        return np.frombuffer(self.text, np.uint8)

    def word(self, index: int) -> str:
        """Return one word as a string."""
        return self.text[self.starts[index] : self.ends[index]].decode(errors="replace")

    def rest_of_line(self, index: int) -> str:
        """Return the text that follows a word on its line, including any comment."""
        end = self.ends[index]
        return self.text[end : self.text.index(b"\n", end)].decode(errors="replace").strip()

    def error(self, index: Any, cause: str) -> MeshsegError:
        """Build an error that gives the line number of one word."""
        line_number = self.text.count(b"\n", 0, self.starts[index]) + 1
        return MeshsegError(f"line {line_number}: {cause}")

    def short_line_error(self, index: int, cause: str) -> MeshsegError:
        """Build the error for a word whose line is too short. A last line implies truncation."""
        is_last_line = index >= self.first_word[-1]
        return self.error(index, f"{cause}: the file is truncated" if is_last_line else cause)

    def arguments(self, lines: Indices) -> Indices:
        """Return the indices of all words on these lines, except for the first of each line."""
        return concatenated_ranges(self.first_word[lines] + 1, self.counts[lines] - 1)

    def prefixes(self, index: Indices, width: int) -> Array:
        """Return these words (n,) as an array of byte strings, each cut to `width` bytes."""
        starts = self.starts[index]
        chars = np.lib.stride_tricks.sliding_window_view(self.codes, width)[starts]
        chars *= np.arange(width) < (self.ends[index] - starts)[:, None]  # zero past each word
        return chars.view(f"S{width}").ravel()

    def numbers(self, index: Indices) -> Floats:
        """Parse these words as float64, in the shape of `index`. Decimal commas are accepted."""
        flat = index.ravel()
        if len(self.text) > _KERNEL_MIN_BYTES:
            values = parse_decimals(self.codes, self.starts, self.ends, flat)
        else:
            values = np.full(len(flat), np.nan)
        if len(unparsed := np.flatnonzero(np.isnan(values))):
            values[unparsed] = self._parse_general(flat[unparsed])
        return values.reshape(index.shape)

    def integers(self, index: Indices) -> Ints:
        """Parse these words as whole numbers, in the shape of `index`. "3.0" is accepted."""
        values = self.numbers(index)
        integers = values.astype(np.int64)
        if len(invalid := index[integers != values]):
            word = quote_input(self.word(invalid[0]))
            raise self.error(invalid[0], f"{word} is not a whole number")
        return integers

    def are_whole(self, index: Indices) -> Mask:
        """Test whether each of these words is written as digits with an optional sign."""
        chars = self.prefixes(index.ravel(), _INT64_WIDTH).view(np.uint8).reshape(-1, _INT64_WIDTH)
        is_digit = (chars >= ord("0")) & (chars <= ord("9"))
        is_valid = is_digit | (chars == 0)
        is_valid[:, 0] |= np.isin(chars[:, 0], list(b"+-"))
        is_integer = is_valid.all(axis=1) & is_digit.any(axis=1) & (chars[:, -1] == 0)
        return is_integer.reshape(index.shape)

    def long_integers(self, index: Indices) -> Any:
        """Parse these words as int64 or uint64, with no rounding. Return None if neither fits."""
        if self.are_whole(index).all():
            strings = self.prefixes(index.ravel(), _INT64_WIDTH)
            for dtype in (np.int64, np.uint64):
                with suppress(OverflowError):
                    return strings.astype(dtype).reshape(index.shape)
        return None

    def table(self, lines: Indices | slice, skip: int, width: int) -> Floats:
        """Parse the `width` numbers after the first `skip` words of each line: (lines, width)."""
        first, counts = self.first_word[lines], self.counts[lines] - skip
        if (is_short := counts < width).any():
            cause = f"{counts[is_short][0]} numbers where {width} are needed"
            raise self.short_line_error(first[is_short][0], cause)
        return self.numbers(first[:, None] + np.arange(skip, skip + width))

    def _parse_general(self, index: Indices) -> Floats:
        """Parse with NumPy if it accepts every word, and otherwise word by word."""
        width = int((self.ends[index] - self.starts[index]).max())
        if width <= _MAX_WORD_LENGTH:
            strings = self.prefixes(index, width)
            chars = strings.view(np.uint8)
            chars[chars == ord(",")] = ord(".")
            if not (chars == ord("_")).any():  # NumPy would accept "1_0", as Python does
                with suppress(ValueError):
                    return strings.astype(np.float64)
        values = []
        for i in index:
            if (value := parse_number(self.word(i))) is None:
                raise self.error(i, f"{quote_input(self.word(i))} is not a number")
            values.append(value)
        return np.array(values)


def parse_number(word: str) -> float | None:
    """Parse a number as C, Fortran ("1D3") or Windows ("1.#IND") print it; or return None."""
    if re.fullmatch(r"(?i)[-+]?(nan\(\w*\)|1[.,]#(ind|qnan|snan|inf|j|qo|io)\d*)", word):
        return np.nan
    try:
        return None if "_" in word else float(word.replace(",", ".").lower().replace("d", "e"))
    except ValueError:
        return None


def pad_text(text: bytes) -> bytes:
    """Add white space at both ends, so that reads before and past any word stay in bounds."""
    return b"".join([b" ", text, b"\n", b" " * _MAX_WORD_LENGTH])


def split_words(text: bytes, separators: bytes = b"", comments: bool = True) -> Words:
    """Split text into lines and words.

    Parameters
    ----------
    text : bytes
        Text with line feeds as its line ends.
    separators : bytes
        Characters that separate words, in addition to white space.
    comments : bool
        Whether to skip everything from "#" to the end of its line.
    """
    text = pad_text(text)
    chars = np.frombuffer(text, np.uint8)
    in_word = chars > ord(" ")
    for separator in separators:
        if separator in text:
            in_word &= chars != separator
    line_ends = np.flatnonzero(chars == ord("\n"))
    if comments and b"#" in text:
        hashes = np.flatnonzero(chars[: text.rindex(b"#") + 1] == ord("#"))
        # The "#" in a number such as 1.#INF starts no comment.
        hashes = hashes[(chars[hashes - 1] != ord(".")) | (chars[hashes + 1] <= ord(" "))]
        # A comment runs from the first "#" of a line to the end of that line.
        ends, first = np.unique(line_ends[np.searchsorted(line_ends, hashes)], return_index=True)
        in_word[concatenated_ranges(hashes[first], ends - hashes[first])] = False
    # The offsets at which `in_word` changes are alternately the start and the end of a word.
    transitions = np.flatnonzero(in_word[1:] != in_word[:-1])
    transitions += 1
    starts, ends = transitions.reshape(-1, 2).T.copy()
    words_before_line = np.r_[0, np.searchsorted(starts, line_ends)]
    counts = np.diff(words_before_line)
    return Words(text, starts, ends, words_before_line[:-1][counts > 0], counts[counts > 0])
