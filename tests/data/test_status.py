"""What counts as an event. Warnings are errors here, so a test that expects none checks that too."""

import numpy as np
import pandas as pd
import pytest

import klr
from klr.data.column import labelled
from klr.data.vocabulary import flags_censoring, meaning_of

N = 24


def table(**columns):
    rng = np.random.default_rng(0)
    repeated = {
        name: values * (N // len(values)) if isinstance(values, list) else values for name, values in columns.items()
    }
    return {"time": rng.permutation(N) + 1.0, "x": rng.random(N)} | repeated


def run(status, data, time="time"):
    return klr.kernel_logrank(f"Surv({time}, {status}) ~ x", data, n_resamples=9, rng=0)


@pytest.mark.parametrize(
    ("status", "values", "coding"),
    [
        ("s", [1, 2, 2], "event: s = 2 (16 rows); censored: 1 (8 rows)"),
        ("s", [True, False], "event: s = TRUE (12 rows); censored: FALSE (12 rows)"),
        ("s", [1], "event: s = 1 (24 rows); censored: none"),
        ("s == 2", [0, 1, 2, None], "event: s = 2 (6 rows); censored: 0 (6 rows), 1 (6 rows)"),
        (
            "s == 'Dead'",
            ["Dead", "Alive", "Moved"],
            "event: s = 'Dead' (8 rows); censored: 'Alive' (8 rows), 'Moved' (8 rows)",
        ),
        ("s %in% c('a', 'b')", list("abcc"), "event: s = 'a' (6 rows), 'b' (6 rows); censored: 'c' (12 rows)"),
        ("!is.na(s)", [np.datetime64("2020-01-01"), None], "event: s = a date (12 rows); censored: missing (12 rows)"),
        ("s == 1 & time <= 20", [1], "event: s = 1 (20 rows); censored: 1 (4 rows)"),
    ],
)
def test_every_report_says_what_counted(status, values, coding):
    data = pd.DataFrame(table(s=values))
    for result in (run(status, data), klr.cox_test(f"Surv(time, {status}) ~ x", data)):
        assert result.event_coding == result.to_dict()["event_coding"] == coding
        assert coding in " ".join(repr(result).split())


def test_tables_say_what_counted():
    data, coding = table(s=[1, 2, 2], g=list("abcd")), "event: s = 2 (16 rows); censored: 1 (8 rows)"
    assert klr.screen("Surv(time, s)", data, ["x"], n_jobs=1).attrs["event_coding"] == coding
    assert klr.pairwise_logrank("Surv(time, s) ~ x > 0.5", data, n_resamples=9).attrs["event_coding"] == coding


@pytest.mark.parametrize("unknown", ["Unknown", "NULL", "[Not Available]", "#N/A", "", "not reported", "?", "9: UNK"])
@pytest.mark.parametrize(("status", "role"), [("s == 'Dead'", "censored"), ("s != 'Alive'", "events")])
def test_an_unknown_status_warns_and_is_not_reinterpreted(unknown, status, role):
    with pytest.warns(klr.KlrWarning, match=rf"\(8 rows\) counted as {role}"):
        result = run(status, table(s=["Dead", "Alive", unknown]))
    assert result.n == N
    assert repr(unknown) in result.warnings[0]


@pytest.mark.parametrize("code", [9, 99, -1])
def test_a_code_for_unknown_warns(code):
    with pytest.warns(klr.KlrWarning, match=rf"{code} \(8 rows\) counted as censored"):
        run("s == 1", table(s=[0, 1, code]))


def test_doubts_are_voiced_once_for_many_tests():
    data = table(s=["Dead", "Dead", "Alive", "Unknown"], g=list("abc"), y=np.append(np.arange(N - 4.0), [np.nan] * 4))
    with pytest.warns(klr.KlrWarning) as caught:
        klr.pairwise_logrank("Surv(time, s == 'Dead') ~ g", data, n_resamples=9)
    assert sum("Unknown" in str(one.message) for one in caught) == 1
    with pytest.warns(klr.KlrWarning, match="Unknown"):
        assert klr.screen("Surv(time, s == 'Dead')", data, ["y"], n_jobs=1).note.tolist() == [""]


def test_a_reversed_status_and_a_second_spelling_warn():
    with pytest.warns(klr.KlrWarning, match="wrong way round"):
        run("s == '0:LIVING'", table(s=["0:LIVING", "1:DECEASED"]))
    with pytest.warns(klr.KlrWarning, match="'dead ' in 's' counted as censored"):
        run("s == 'Dead'", table(s=["Dead", "Alive", "dead "]))


@pytest.mark.parametrize(
    ("levels", "hint"),
    [
        (["DECEASED", "LIVING"], "s == 'DECEASED'"),
        (["0:DiseaseFree", "1:Recurred/Progressed"], "s == '1:Recurred/Progressed'"),
        (["Event", "No event", "Unknown"], "s == 'Event'"),
        (["Alive with relapse", "Dead", "Died of other causes"], "s %in% c('Dead', 'Died of other causes')"),
        (["No", "Yes"], "s == <the event's value>"),
        (list("abcdefgh"), "s == <the event's value>"),
        ([1, 2, 9], "s == <the event's value>"),
    ],
)
def test_a_hint_lists_every_level_and_never_guesses(levels, hint):
    with pytest.raises(ValueError, match="Say which value is the event") as caught:
        run("s", table(s=levels))
    assert f"holds {', '.join(map(repr, levels))}. " in str(caught.value)
    assert str(caught.value).endswith(f"as in Surv(time, {hint}).")


@pytest.mark.parametrize(
    ("meaning", "labels"),
    [
        ("event", ["Dead", "1:DEAD WITH TUMOR", "Death", "relapse"]),
        ("censored", ["Alive", "0:ALIVE OR DEAD TUMOR FREE", "Not dead", "event-free", "Censored", "0:CENSORED"]),
        ("", ["Lost to follow-up", "Dead, cause unknown", "1", "Yes", "not alive", "uncensored"]),
    ],
)
def test_meanings(meaning, labels):
    assert {meaning_of(label) for label in labels} == {meaning}


def test_a_flag_for_censoring_warns():
    data = pd.DataFrame(table(CNSR=[0, 0, 1], censored=[0, 0, 1]))
    for status in ("CNSR", "CNSR == 1"):
        with pytest.warns(klr.KlrWarning, match=r"write CNSR == 0 \(16 events\)"):
            assert run(status, data).n_events == 8
    with pytest.warns(klr.KlrWarning, match="write censored == 0"):
        klr.cox_test(klr.Surv(data.time, data.censored), data.x)
    assert [run(status, data).n_events for status in ("CNSR == 0", "1 - CNSR", "!censored")] == [16] * 3
    assert run("censored == 1", data).n_events == 8
    assert klr.cox_test(klr.Surv(data.time, data.CNSR == 0), data.x).n_events == 16
    with pytest.raises(ValueError, match=r"as in Surv\(time, CNSR == 0\)"):
        run("CNSR", table(CNSR=[0, 1, 2]))
    assert all(map(flags_censoring, ["cens", "OS.censor", "isCensored", "PFSCNSR", "alive"]))
    assert not any(map(flags_censoring, ["uncensored", "not_censored", "census", "licensed", "dead_or_alive"]))


def test_labelled_codes_work_as_codes_and_as_labels():
    codes = np.array([1.0, 0, 1] * 8)
    data = table(s=labelled("s", codes, {0: "Alive", 1: "Dead"}))
    frame = pd.DataFrame(table(s=pd.Categorical(["Dead", "Alive", "Dead"] * 8, ["Dead", "Alive"])))
    frame.attrs["value_codes"] = {"s": {"Alive": 0, "Dead": 1}}
    for status in ("s", "s == 1", "s == 'Dead'", "s > 0", "s %in% 1:2", "s %in% c(1)", "as.numeric(s)", "!(1 - s)"):
        for result in (run(status, data), run(status, frame)):
            assert result.statistic == run("s", table(s=codes)).statistic
            assert result.event_coding == "event: s = 1 'Dead' (16 rows); censored: 0 'Alive' (8 rows)"
    with pytest.raises(ValueError, match=r"would make 'Alive' the event.*s == 1\)"):
        run("s", table(s=labelled("s", codes + 1, {1: "Dead", 2: "Alive"})))


def test_no_events_shows_the_values_held():
    with pytest.raises(ValueError, match=r"'CNSR' holds 5.4e-79 \(12 rows\), 1 \(12 rows\).*SAS transport"):
        run("CNSR == 0", table(CNSR=[5.4e-79, 1]))


def test_dropping_every_censored_row_warns():
    data = pd.DataFrame(table(dead=[1, 1, 0]))
    data = data.assign(to_death=data.time.where(data.dead == 1), to_last=data.time.where(data.dead == 0))
    with pytest.warns(
        klr.KlrWarning, match=r"Every censored row \(8 of 8\) was dropped for missing values in 'to_death'"
    ):
        run("dead", data, "to_death")
    for time in ("ifelse(dead, to_death, to_last)", "pmax(to_death, to_last, na.rm = TRUE)"):
        assert run("dead", data, time).statistic == run("dead", data).statistic


def test_a_structured_array_with_a_numeric_event():
    data = table(s=[1, 1, 0])
    for fields in (["time", "s"], ["s", "time"]):
        outcome = pd.DataFrame(data)[fields].to_records(index=False)
        assert klr.kernel_logrank(outcome, data["x"], n_resamples=9).statistic == run("s", data).statistic
    with pytest.raises(ValueError, match="which is which"):
        klr.kernel_logrank(pd.DataFrame({"a": [0, 1], "b": [1, 1]}).to_records(index=False), [1, 2])


def test_yes_coded_1_and_no_coded_2():
    codes, answers = np.array([1.0, 2, 1] * 8), {1: "Yes", 2: "No"}
    data = table(died=labelled("died", codes, answers), alive=labelled("alive", codes, answers))
    with pytest.raises(ValueError, match="would make 'No' the event"):
        run("died", data)
    assert (run("died == 1", data).n_events, run("alive", data).n_events) == (16, 8)


def test_a_labelled_flag_for_censoring_warns_unless_its_labels_agree():
    codes = np.array([0.0, 0, 1] * 8)
    with pytest.warns(klr.KlrWarning, match=r"write censored == 0 \(16 events\)"):
        run("censored", table(censored=labelled("censored", codes, {0: "No", 1: "Yes"})))
    assert run("cens", table(cens=labelled("cens", codes, {0: "Censored", 1: "Dead"}))).n_events == 8


def test_further_flags_for_censoring():
    assert all(map(flags_censoring, ["censure", "censurado", "zensiert", "CENSFL", "event_free"]))
    assert not any(map(flags_censoring, ["disease_free_status", "unzensiert"]))
    with pytest.warns(klr.KlrWarning, match=r"2 counted as the event.*CNSR == 0 \(12 events\)"):
        run("CNSR != 1", table(CNSR=[0, 0, 1, 2]))


@pytest.mark.parametrize("other", ["Did not die", "Lost to follow-up", "Relapse-free survival"])
def test_a_status_that_censors_only_the_dead_warns(other):
    with pytest.warns(klr.KlrWarning, match="wrong way round"):
        run("s != 'Died'", table(s=["Died", other]))


def test_a_missing_status_that_was_censored_warns():
    with pytest.warns(klr.KlrWarning, match="missing in 8 rows, which counted as censored"):
        run("!is.na(s) & s == 'Dead'", table(s=["Dead", "Alive", None]))
    assert run("!is.na(s) & s == 'cancer'", table(s=["cancer", "stroke", None])).n_events == 8


@pytest.mark.parametrize(
    ("status", "values", "warning"),
    [
        ("s > 0", [1, 5.4e-79], "how pandas reads 0"),
        ("s == 'Dead'", ["Dead", "Alive", "None"], r"'None' \(8 rows\) counted as censored"),
        ("s == 1", ["1", "0", "1.0"], "'1.0' in 's' counted as censored"),
    ],
)
def test_what_pandas_makes_of_a_status_warns(status, values, warning):
    with pytest.warns(klr.KlrWarning, match=warning):
        run(status, table(s=values))
    assert run("s == 'Dead'", table(s=["Dead", "Relapse", "None"])).n_events == 8
