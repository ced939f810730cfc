"""Long columns are read as arrays, and must come to what each cell alone would."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from builders import column
from hypothesis import given
from hypothesis import strategies as st

import richardsx as rx
from richardsx.inputs import varying
from richardsx.inputs.cells import Cells, PlainRows
from richardsx.inputs.dates import read_date
from richardsx.inputs.quantities import rounded
from richardsx.inputs.stamps import Stamps

SPELLINGS = (
    *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M+01:00", "%d.%m.%Y %H:%M", "%-d/%-m/%Y %-I:%M %p"),
    *("%Y%m%d%H%M", "%Y%m%dT%H", "%d %b %Y, %H:%M", "%Y-%m-%d", "%a %d %B %Y %H:%M UTC"),
)


@given(st.lists(st.floats(allow_nan=False) | st.integers(1, 10**7).map(lambda n: n / 24)))
def test_rounding_an_array_is_printing_each_number(values):
    for digits in (6, 15):
        printed = [float(f"{value:.{digits}g}") for value in values]
        assert rounded(np.array(values, dtype=float), digits).tolist() == printed


@given(st.lists(st.tuples(st.integers(0, 10**6), st.sampled_from(SPELLINGS)), min_size=1))
def test_a_column_of_dates_is_each_cells_date_in_any_mix_of_spellings(rows):
    cells = [(datetime(2019, 12, 1) + timedelta(minutes=at)).strftime(how) for at, how in rows]
    dates = Stamps.of(Cells.of(cells)).dates(range(len(cells)), "dmy")
    each = [read_date(cell, "dmy") for cell in cells]
    assert dates.readings.tolist() == each
    assert dates.offsets.tolist() == [getattr(date, "offset", None) for date in each]


@given(st.lists(st.lists(st.text("01.é -x", max_size=20), min_size=2, max_size=2), min_size=1))
def test_plain_rows_give_the_cells_that_were_written(rows):
    plain = PlainRows.of("\n".join(map(";".join, rows)), ";")
    assert [*plain] == rows
    columns = [Cells.of_bytes(plain.column(at)) for at in (0, 1)]
    for cells, written in zip(columns, zip(*rows, strict=True), strict=True):
        assert [*cells] == [*written]
        assert cells.values == [*dict.fromkeys(written)]
    assert [*Cells.together(columns)] == [*map(tuple, rows)]


def test_a_changed_case_reads_its_table_again_only_if_that_could_differ(tmp_path, monkeypatch):
    reads, read = [], varying.read_values
    monkeypatch.setattr(varying, "read_values", lambda *given: reads.append(0) or read(*given))
    (path := tmp_path / "rain.csv").write_text("day,rain\n0,1\n1,2\n2,3\n")
    case = column(boundaries=[rx.Flux("in", side="top", flux=rx.Column(path, "rain"))])
    reads.clear()
    assert case.replace(title="again").boundaries[0].flux.values == (1,)
    assert not reads
    assert case.replace(time={"end": 3}).boundaries[0].flux.values == (1, 2, 3)
    path.write_text("day,rain\n0,1.5\n1,2\n2,3\n")
    assert case.replace(title="again").boundaries[0].flux.values == pytest.approx((1.5,))
