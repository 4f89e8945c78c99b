"""What differs on Windows: code pages, quoting and wildcards. And the wording of options."""

import io
import json
import sys
from unittest.mock import Mock

import pytest

import fitq
from fitq.cli import main
from fitq.diagnostics import Diagnostic, option
from fitq.jobs.reproduce import shell_command
from fitq.options import flags_of, with_flags
from fitq.reading.options import ReadOptions
from fitq.reporting.summary import Summary
from fitq.reporting.text import encodable, summary_text
from fitq.search import progress
from tests.examples import short_list


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_a_study_prints_in_any_code_page(encoding, monkeypatch):
    records = fitq.generate(300, "apq", {"b.Łódź": 0.2}, classes={"紧急": 1, "Łódź": 1}, backlog=20)
    study = fitq.fit(records, "fcfs")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    print(study, flush=True)
    printed = sys.stdout.buffer.getvalue().decode(encoding)
    assert "p <= " in printed
    assert r"\u7d27" in printed


def test_symbols_are_spelt_out_and_never_become_question_marks():
    assert summary_text(Summary(["p ≤ 0.005"])) == "p <= 0.005"
    assert encodable("θ = 1 ± 2", "cp1252") == "theta = 1 ± 2"
    assert encodable("1 ± 2", "ascii") == "1 +/- 2"


def test_the_repeat_command_is_quoted_for_the_shell():
    words = ["fitq", r"C:\my lists\a.csv", "--classes", "2,1", "--where", 'a&b="c"', "D:\\x y\\"]
    assert shell_command(words, windows=True) == (
        r'fitq "C:\my lists\a.csv" --classes "2,1" --where "a&b=\"c\"" "D:\x y\\"'
    )
    assert shell_command(words[:2], windows=False) == r"fitq 'C:\my lists\a.csv'"


def test_wildcards_are_expanded_in_files_and_nowhere_else(cli, monkeypatch):
    table = short_list().to_frame()[["arrival", "service"]]
    table[:100].to_csv("a1.csv", index=False)
    table[100:].to_csv("a2.csv", index=False)
    assert json.loads(cli("describe", "a*.csv", "--missing", "*", "--json").stdout)["rows"] == 300
    asked = {}
    monkeypatch.setattr(main, "app", lambda **given: asked.update(given))
    for name in ("gc", "logging"):
        monkeypatch.setattr(main, name, Mock())
    main.main()
    assert asked == {"windows_expand_args": False}


@pytest.mark.parametrize(
    ("name", "value", "flag"),
    [
        ("date_order", "dmy", "--date-order dmy"),
        ("arrival", None, "--arrival"),
        ("arrival", ["date", "time in"], '--arrival date --arrival "time in"'),
        ("classes", [2, 1], "--classes 2,1"),
        ("waiting_if", {"status": "open"}, "--waiting-if status=open"),
        ("no_header", True, "--no-header"),
        ("covariates", "a`b", '--covariate "a`b"'),
    ],
)
def test_a_remedy_names_the_argument_in_python_and_the_flag_in_a_terminal(name, value, flag):
    message = f"Give {option(name, value)}."
    assert Diagnostic("code", message).options == (name,)
    assert with_flags(message, dict(flags_of(ReadOptions))) == f"Give {flag}."


def test_one_refusal_is_worded_for_each_reader(cli, tmp_path):
    short_list().to_frame()[["arrival", "service"]].to_csv("list.csv", index=False)
    with pytest.raises(fitq.InputError) as refusal:
        fitq.fit("list.csv", method="queue")
    assert "service_rate" in refusal.value.diagnostic.options
    assert "--" not in str(refusal.value)
    assert "--service-rate" in cli("fit", "list.csv", "--method", "queue", status=2).stderr


def test_long_work_prints_a_line_where_there_is_no_terminal(monkeypatch, capsys):
    ward = fitq.Loss(arrival_rate=2, server_rates=[1])
    fitq.sweep(ward, {"servers": [2, 3]})
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "LINE_EVERY", 0)
    fitq.sweep(ward, {"servers": [2, 3]}, progress=False)
    assert capsys.readouterr().err == ""
    fitq.sweep(ward, {"servers": [2, 3]})
    assert "2 steps done" in capsys.readouterr().err
