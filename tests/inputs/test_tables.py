import numpy as np
import openpyxl
import pytest

from simrun.core.errors import InputError
from simrun.tables.reader import TableReader

CLEAN = "café,wait\n1,1.5\n2,\n3,1200.25\n"


def read(tmp_path, content, column="wait", **options):
    (tmp_path / "data").write_bytes(content if isinstance(content, bytes) else content.encode())
    return TableReader(**options).open_table(str(tmp_path / "data")).numbers(column)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Export of 2026-01-05\n\n" + CLEAN.replace("2,", ",\n2,") + "\n\n",
        CLEAN.replace("wait", " WAIT "),
        "# " + CLEAN,
        CLEAN.replace("1200.25", '"1,200.25"').replace("2,\n", "2,NA\n"),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    np.testing.assert_array_equal(read(tmp_path, content), [1.5, np.nan, 1200.25])
    np.testing.assert_array_equal(read(tmp_path, content, "café"), [1, 2, 3])


def test_a_workbook_with_a_title(tmp_path):
    book = openpyxl.Workbook()
    for cells in (["Waits"], [], ["id", "Wait"], [1, 1.5], [2, None], [3, 1200.25]):
        book.active.append(cells)
    book.save(tmp_path / "book.xlsx")
    np.testing.assert_array_equal(
        TableReader().open_table(str(tmp_path / "book.xlsx")).numbers("wait"), [1.5, np.nan, 1200.25]
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("id;wait\n1;1,200\n2;3,400\n", "decimal or group thousands"),
        ("id,wait\n1,2\n2,soon\n", "data:3: 'soon'"),
        ("id,wait\n1,2,5\n", "decimal comma"),
        ("wait,wait\n1,2\n", "2 columns are named"),
        ("id,weit\n1,2\n", "mean 'weit'"),
        ("1,2\n3,4\n", "no row of column names"),
        ("wait\n" + "".join(f"{k}\n" for k in range(1, 11)) + "55\n", "data:12: '55' .* is the sum"),
        ("", "empty"),
    ],
)
def test_ambiguity_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


def test_the_decimal_mark_can_be_stated(tmp_path):
    assert read(tmp_path, "id;wait\n1;1,200\n", decimal=",").tolist() == [1.2]


def test_a_column_may_be_named_by_a_hash(tmp_path):
    assert read(tmp_path, "#,wait\n1,7\n").tolist() == [7]


def test_a_spec_reads_durations_and_timestamps_in_its_time_unit(simrun, tmp_path):
    (tmp_path / "log.csv").write_text("came,talk\n2026-03-02 23:00:00,0:03:00\n2026-03-03 01:00:00,0:03:00\n")
    arrivals, service = (
        {"type": kind, "file": "log.csv", "column": name} for kind, name in (("trace", "came"), ("empirical", "talk"))
    )
    model = {"type": "queue", "arrivals": arrivals, "service": service, "horizon": 48}
    spec = {"model": model, "measures": {"a": "mean(arrival_time)", "s": "mean(service)"}}
    assert "set time_unit" in simrun("run", "spec.yaml", spec=spec).err
    found = simrun("run", "spec.yaml", "--json", spec=spec | {"time_unit": "hour"}).json
    assert [row["estimate"] for row in found["estimates"]] == pytest.approx([24, 0.05])
