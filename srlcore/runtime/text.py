"""The text of users' files, however their editor or spreadsheet encoded it."""

import math

ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]  # the last can decode any bytes


def decoded(content: bytes) -> str:
    """The text in the first encoding that fits every byte. UTF-16 and UTF-32 need their byte-order mark."""
    from charset_normalizer import from_bytes

    # Looks must not count: by its looks, a short UTF-8 table with a minus sign passes for cp1252.
    matches = from_bytes(
        content, steps=1, chunk_size=1, threshold=math.inf, cp_isolation=ENCODINGS, preemptive_behaviour=False
    )
    return str(matches.best())
