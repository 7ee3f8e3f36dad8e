"""Seeded damage to a file, for the tests of the readers."""

PIECES = [
    *(bytes([byte]) for byte in b"\n\r\t\0 ,;.:-+\"'#%&*!?|>[]{}\\e09\xff\xa0"),
    *(b"nan", b"e999", b"9" * 30, b"9" * 5000, b"---\n", b"<<: ", b"\xef\xbb\xbf", b"\\UFFFFFFFF"),
]


def damaged(content, rng):
    """The content with a few bytes cut, copied or put in; now and then, only noise."""
    if rng.random() < 0.05:
        return rng.randbytes(rng.randrange(200))
    raw = bytearray(content if isinstance(content, bytes) else content.encode())
    for _ in range(rng.randint(1, 4)):
        at, other = rng.randint(0, len(raw)), rng.randint(0, len(raw))
        piece = rng.choice([rng.choice(PIECES), rng.randbytes(1), raw[other : other + 12], b""])
        raw[at : at + rng.choice([0, 0, 1, 5])] = piece
    return bytes(raw)
