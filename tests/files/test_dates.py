import datetime

import pandas as pd
import pytest

import klr
from tests.files.helpers import column, read, workbook

DAYS = [pd.Timestamp(day) for day in ("2018-07-27", "2022-01-01", "2019-03-04")]


def spelled(pattern):
    return [day.strftime(pattern) for day in DAYS]


@pytest.mark.parametrize(
    "pattern",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%Y/%m/%d", "%Y.%m.%d", "%Y-%m-%dT00:00:00Z"),
        *("%Y-%m-%d 02:00:00+02:00", "%Y-%m-%d 00:00:00 UTC", "%m/%d/%Y 12:00 AM", "%d %b %Y", "%d%b%Y:00:00:00"),
        *("%B %d, %Y", "%A, %d %B %Y", "%d-%b-%Y"),
        *("%A %d %B %Y", "%a %b %d %Y", "%d-%b-%Y 12.00.00.000000 AM", "%d/%m/%Y 00h00", "%d de %B de %Y"),
    ],
)
def test_the_usual_spellings(pattern):
    assert column([*spelled(pattern), "NULL"]) == [*DAYS, None]


def test_spellings_can_be_mixed_where_each_is_plain():
    assert column(["27. Juli 2018", "1 Jan 2022", "2019-3-4"]) == DAYS


@pytest.mark.parametrize("pattern", ["%d/%m/%y", "%m/%d/%y", "%d-%b-%y", "%Y%m%d"])
def test_short_spellings_say_how_they_were_read(pattern):
    with pytest.warns(klr.KlrWarning, match="read as (2018-07-27|dates)"):
        assert column(spelled(pattern)) == DAYS


def test_day_and_month_are_never_guessed():
    cells = ["01/01/2019", "01/02/2019", "03/04/2019"]
    with pytest.raises(ValueError, match=r"'01/02/2019' on line 3.*--date-order"):
        column(cells)
    assert [day.month for day in column(cells, date_order="dmy")] == [1, 2, 4]
    assert [day.month for day in column(cells, date_order="mdy")] == [1, 1, 3]
    assert column(cells, text_columns="x") == cells
    with pytest.warns(klr.KlrWarning, match="--date-order.*the column is text"):
        assert read("x,y\n" + "".join(f"{cell},1\n" for cell in cells))["x"] == cells


def test_a_year_in_front():
    with pytest.raises(ValueError, match="day, month and year"):
        column(spelled("%y/%m/%d"))
    with pytest.warns(klr.KlrWarning, match="two digits"):
        assert column(spelled("%y/%m/%d"), date_order="ymd") == DAYS


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["13/01/2020", "01/13/2020"], {}, "day first.*month first"),
        (["13/01/2020", "01/02/2020"], {"date_order": "mdy"}, "line 2, which is not a date in the order mdy"),
        (["13/01/2020", "30/02/2020"], {}, "'30/02/2020' on line 3, which is not a date"),
        (["2020-01-13", "2020-01-14", "2020-03"], {}, "'2020-03' on line 4, which is not a date"),
    ],
)
def test_dates_that_cannot_be_right(cells, options, message):
    with pytest.raises(ValueError, match=message):
        column(cells, **options)


def test_dates_that_a_spreadsheet_converted_in_part():
    rows = [["id", "seen"], [1, datetime.datetime(2020, 3, 4)], [2, "25/03/2020"]]
    with pytest.raises(ValueError, match="swapped day and month"):
        read(workbook(data=rows), columns=["seen"])


def test_dates_stored_as_text_in_a_typed_format():
    assert read(pd.DataFrame({"x": [*spelled("%Y-%m-%d"), ""]}).to_parquet())["x"] == [*DAYS, None]


def test_time_from_two_date_columns(lung, tmp_path):
    entry = pd.Timestamp("2015-01-01") + pd.to_timedelta(lung.index * 3, "D")
    dated = lung.assign(entry=entry, exit=entry + pd.to_timedelta(lung["time"], "D"))
    dated.to_csv(tmp_path / "x.csv", date_format="%d.%m.%Y")
    found = klr.kernel_logrank("Surv(exit - entry, status) ~ age", klr.read_table(tmp_path / "x.csv"), rng=1)
    assert found.pvalue == klr.kernel_logrank("Surv(time, status) ~ age", lung, rng=1).pvalue


def test_a_missing_code_is_a_day_however_it_is_stored():
    frame = pd.DataFrame({"id": list("abcd"), "x": [*DAYS, pd.Timestamp("1900-01-01")]})
    for content in (
        frame.to_csv(date_format="%d.%m.%Y"),
        frame.to_parquet(),
        frame.assign(x=frame["x"].dt.date).to_parquet(),
        workbook(data=[list(frame), *frame.to_numpy().tolist()]),
    ):
        assert [day is None for day in read(content, na_values="1900-01-01")["x"]] == [False, False, False, True]


@pytest.mark.parametrize("kind", [int, float, str])
def test_eight_digits_are_dates_in_a_typed_format_too(kind):
    with pytest.warns(klr.KlrWarning, match="read as dates"):
        assert read(pd.DataFrame({"x": map(kind, spelled("%Y%m%d"))}).to_parquet())["x"] == DAYS


def test_durations_as_pandas_writes_them():
    days = [pd.Timedelta(days=day, hours=12 * (day == 3)) for day in range(12)]
    assert column([*days, ""]) == [*days, None]
    assert column(["30 days", "60 days"]) == ["30 days", "60 days"]
