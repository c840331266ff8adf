"""Text comes back as it was typed, even from a file too short to judge by its looks."""

import pytest

from srlcore.runtime.text import decoded

WESTERN = [
    "",
    "z",
    "é",
    "£\n",
    "z\n5\u00a0%\n",
    "°;z\r\n1;2\r\n",
    "# Größe in €\nz\n1\u00a0234,5\n",
    "# coding: cp1252 é",
]
OTHER = [
    "\u22121.5\n",
    "z\n\u22121\n1\u202f234\n",
    "Île\nβ\nz\n1.01\n",
    "生产率\n1\n",
    "z\n" + "1\n" * 9000 + "\u22121",
]


@pytest.mark.parametrize("text", WESTERN + OTHER, ids=lambda text: ascii(text[:12]))
def test_unicode_is_read_with_and_without_its_mark(text):
    assert decoded(text.encode()) == text
    for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"):
        assert decoded(f"\ufeff{text}".encode(encoding)) == text


@pytest.mark.parametrize("text", WESTERN, ids=ascii)
def test_windows_text_is_read(text):
    assert decoded(text.encode("cp1252")) == text


def test_a_title_in_another_encoding_leaves_the_numbers_whole():
    assert decoded("生産性、年\nz\n1.01\n".encode("shift_jis")).endswith("\nz\n1.01\n")
