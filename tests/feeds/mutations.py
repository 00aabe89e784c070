"""Seeded damage to sound messages."""

import random
import re

_TOKENS = [
    *(
        b"",
        b"NaN",
        b"-Infinity",
        b"1e999",
        b"-1e308",
        b"9" * 400,
        b"-0",
        b"0",
        b"null",
        b"true",
        b"[]",
        b"{}",
    ),
    *(
        b'""',
        b'"\\ud800"',
        b"\xff\xfe",
        b"\x00",
        b"\r",
        b"\n",
        b",",
        b"<DATA>",
        b"&a;",
        b"[" * 300,
        b"x" * 200,
    ),
]


def mutations(samples, count, *, seed):
    """Each is a sample with a few bytes flipped, a piece cut or doubled, or a value replaced."""
    draw = random.Random(seed)
    for _ in range(count):
        data = bytearray(draw.choice(samples))
        for _ in range(draw.randint(1, 3)):
            # The fields that matter most come first, before a long spectrum.
            start = draw.randrange(min(len(data), draw.choice([300, 10**6])) + 1)
            end = start + draw.randint(1, 12)
            how = draw.randrange(6)
            if how == 0:
                data[start:end] = draw.randbytes(len(data[start:end]))
            elif how == 1:
                data[start : start + 1] = draw.randbytes(1)
            elif how == 2:
                data[start:end] = data[start:end] * draw.choice([0, 2])
            elif how == 3:
                del data[start:]
            elif value := re.compile(rb'"[^"]*"(?=[,}])|[-\d.]+').search(data, start):
                data[value.start() : value.end()] = draw.choice(_TOKENS)
        yield bytes(data)
