"""A spreadsheet runs no text of our CSV files, and we read it back as typed."""

import csv
import io

import pandas as pd
from hypothesis import example, given
from hypothesis import strategies as st

from srlcore.runtime.csv_files import csv_bytes, read_csv

TEXT = st.text("=+-@'\" \t\r\n,$1.eY/", max_size=6).map("{}K".format)


@given(st.lists(TEXT, min_size=1, max_size=4, unique=True))
@example(["=Y/K", "'=Y/K", "''-1", "'-1", "'tis", " @SUM(A1)", "-1+1", "-1\n"])
def test_any_text_is_no_formula_in_the_file_and_comes_back_as_typed(texts):
    table = pd.DataFrame(dict.fromkeys(texts, texts), dtype=str)
    content = csv_bytes(table)
    cells = [cell for row in csv.reader(io.StringIO(content.decode(), newline="")) for cell in row]
    assert len(cells) == len(texts) * (len(texts) + 1)
    assert [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@")) or cell[0] in "\t\r"] == []
    pd.testing.assert_frame_equal(read_csv(io.BytesIO(content), dtype=str), table)


def test_numbers_stay_numbers_whether_held_as_text_or_beside_it():
    table = pd.DataFrame({"text": ["-0.5", "-1e-05", "-inf"], "mixed": pd.Series([-2, None, "-x"], dtype=object)})
    assert csv_bytes(table).decode().split() == ["text,mixed", "-0.5,-2", "-1e-05,", "-inf,'-x"]
