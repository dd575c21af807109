"""A compiled parser of decimal numbers, for large text files.

It implements Clinger's fast path [1]: if the significand and the power of ten are both exact in
float64, one multiplication or division gives the correctly rounded result. Unlike that path, it
also divides significands of up to 19 digits, and corrects the quotient with Dekker's exact
product [2]. Any other word is left to NumPy's or Python's parser.

References
----------
.. [1] W. D. Clinger, "How to Read Floating Point Numbers Accurately", PLDI, 1990.
.. [2] T. J. Dekker, "A Floating-Point Technique for Extending the Available Precision",
   Numerische Mathematik 18, 1971.
"""

import numpy as np

from meshseg._arrays import Floats, Indices, Ints
from meshseg._compile import kernel
from meshseg._threads import map_slices

#: The powers of ten that float64 holds exactly.
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])
#: A significand below this can take another digit without overflowing int64.
_MAX_SIGNIFICAND = 9 * 10**17
#: Dekker's factor, which splits a float64 into two halves whose products are exact.
_SPLITTER = 2.0**27 + 1

# The ASCII codes that the kernel compares with.
_PLUS = ord("+")
_MINUS = ord("-")
_ZERO = ord("0")
_NINE = ord("9")


def parse_decimals(chars: Ints, starts: Indices, ends: Indices, index: Indices) -> Floats:
    """Parse words of a text as numbers, in parallel.

    Parameters
    ----------
    chars : (bytes,) uint8
        The text.
    starts, ends : (words,) int64
        The byte range of every word.
    index : (n,) int
        The words to parse.

    Returns
    -------
    (n,) float64
        The numbers, with NaN for each word that needs a general parser.
    """
    index, values = np.ascontiguousarray(index, np.int64), np.empty(len(index))

    def parse_slice(part: slice) -> None:
        _parse(chars, starts, ends, index[part], _POWERS_OF_TEN, values[part])

    map_slices(parse_slice, len(index), 2**19)
    return values


@kernel
def _parse(
    chars: Ints, starts: Indices, ends: Indices, index: Indices, powers: Floats, values: Floats
) -> None:
    """Set `values[i]` to the number in word `index[i]`, or to NaN. `powers[p]` is 10 ** p."""
    for i in range(len(index)):
        pos, end = starts[index[i]], ends[index[i]]
        sign = -1.0 if chars[pos] == _MINUS else 1.0
        if chars[pos] == _MINUS or chars[pos] == _PLUS:
            pos += 1

        # Read the number as significand * 10 ** power.
        significand = digit_count = 0
        point = -1  # the number of digits before the decimal mark
        while pos < end and significand < _MAX_SIGNIFICAND:
            char = chars[pos]
            if _ZERO <= char <= _NINE:
                significand, digit_count = significand * 10 + (char - _ZERO), digit_count + 1
            elif (char == 46 or char == 44) and point < 0:  # "." or ","
                point = digit_count
            else:
                break
            pos += 1
        power = 0 if point < 0 else point - digit_count
        if pos + 1 < end and chars[pos] | 32 == 101:  # "e" or "E"
            exponent_sign = -1 if chars[pos + 1] == _MINUS else 1
            pos += 2 if pos + 2 < end and (exponent_sign < 0 or chars[pos + 1] == _PLUS) else 1
            exponent = 0
            while pos < end and _ZERO <= chars[pos] <= _NINE and exponent < 1000:
                exponent, pos = exponent * 10 + (chars[pos] - _ZERO), pos + 1
            power += exponent_sign * exponent

        is_rounded = significand >= 2**53  # when converted to float64
        if pos < end or digit_count == 0 or not -22 <= power <= 22 or (power > 0 and is_rounded):
            values[i] = np.nan
        elif power >= 0:
            values[i] = sign * significand * powers[power]
        else:
            scale = powers[-power]
            value = significand / scale
            if is_rounded:
                # With a and b as the high halves of value and scale, product + error is exactly
                # value * scale. That gives the remainder of the division, which is divided too.
                a, b = value * _SPLITTER, scale * _SPLITTER
                a, b = a - (a - value), b - (b - scale)
                product = value * scale
                error = a * b - product + a * (scale - b) + (value - a) * b
                error += (value - a) * (scale - b)
                value += (significand - int(product) - error) / scale
            values[i] = sign * value
