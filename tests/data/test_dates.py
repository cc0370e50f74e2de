"""Dates that would give wrong follow-up without any error. A test that expects no warning checks that too."""

import numpy as np
import pandas as pd
import pytest

import klr

FORMULA = "Surv(exit - entry, status) ~ age"


@pytest.fixture
def data(lung):
    entry = pd.Timestamp("2018-01-01") + pd.to_timedelta(lung.index, "D")
    dates = {"entry": entry, "exit": entry + pd.to_timedelta(lung["time"].to_numpy(), "D")}
    return lung.assign(**{name: values.to_numpy("datetime64[s]") for name, values in dates.items()})


@pytest.mark.parametrize(("name", "day"), [("entry", "1900-01-01"), ("entry", "1899-12-30"), ("exit", "9999-12-31")])
def test_a_placeholder_warns(data, name, day):
    data.loc[3, name] = np.datetime64(day)
    with pytest.warns(klr.KlrWarning, match=f"'{name}' holds '{day}', which counted as a real date"):
        klr.cox_test(FORMULA, data)


def test_dates_shifted_into_the_future_are_no_placeholders(data):
    klr.cox_test(FORMULA, data.assign(**{name: data[name] + pd.Timedelta(days=50_000) for name in ("entry", "exit")}))


def test_a_difference_of_digits_warns(data):
    digits = data.assign(**{name: data[name].dt.strftime("%Y%m%d").astype(int) for name in ("entry", "exit")})
    digits.loc[0, "exit"] = 99999999
    with pytest.warns(klr.KlrWarning, match="no number of days"):
        klr.cox_test(FORMULA, digits)
    for unit in (10, 24, 100, 1440, 10000, 86400):
        klr.cox_test(f"Surv(time * {unit}, status) ~ age", data)


def test_dates_as_text(data):
    data = data.assign(day=data["exit"].dt.strftime("%Y-%m-%d"), visit=["1/2/2019", "1/3/2019", "1/4/2019"] * 76)
    with pytest.warns(klr.KlrWarning, match="dates stored as text.*without an order"):
        klr.cox_test("Surv(time, status) ~ visit", data)
    klr.cox_test("Surv(time, status) ~ factor(visit)", data)
    for formula in ("Surv(time, status) ~ day", "Surv(day, status) ~ age"):
        with pytest.raises(ValueError, match="dates stored as text"):
            klr.cox_test(formula, data)


@pytest.mark.parametrize(("entry", "cause"), [(np.nan, "is empty"), (43000, "holds numbers")])
def test_an_entry_that_holds_no_dates(data, entry, cause):
    with pytest.raises(ValueError, match=f"what is subtracted {cause}"):
        klr.cox_test(FORMULA, data.assign(entry=entry))
