"""A stored answer must not come back once the code, or a value that it reads, has changed."""

import pandas as pd
import pytest

from fitq.models.identity import code_identity

# Each defines `thing` from the number in braces.
PROGRAMS = {
    "constant": "thing = lambda m: {} * m",
    "global": "W = {}\ndef thing(m): return W * m",
    "global in a generator": "W = {}\ndef thing(m): return sum(W * k for k in m)",
    "closure": "thing = (lambda w: lambda m: w * m)({})",
    "helper": "def helper(): return {}\ndef thing(m): return helper()",
    "series": "W = pd.Series([{}])\ndef thing(m): return W[0]",
    "object": "class C: pass\nc = C(); c.w = {}\ndef thing(m): return c.w",
    "private attribute": "class M:\n def __init__(s, x): s._x = x\nthing = M({})",
    "class attribute": "class M:\n C = {}\nthing = M()",
    "property": "class M:\n @property\n def c(s): return {}\nthing = M()",
}


def defined(program):
    names = {"pd": pd, "__name__": "analysis"}
    exec(program, names)
    return names["thing"]


@pytest.mark.parametrize("program", PROGRAMS.values(), ids=PROGRAMS)
def test_a_change_is_seen_and_the_same_code_is_recognised(program):
    first, again, changed = (code_identity(defined(program.format(w))) for w in (2, 2, 3))
    assert first == again != changed


@pytest.mark.parametrize(
    "program", ["n = 0\ndef thing():\n global n\n n += 1", "log = []\ndef thing(): log.append(1)"]
)
def test_a_functions_own_counter_is_no_change(program):
    thing = defined(program)
    before = code_identity(thing)
    thing()
    assert code_identity(thing) == before


def test_a_subclass_of_department_ignores_later_arguments_until_they_are_set():
    import fitq
    from fitq.models.identity import model_settings

    class Ward(fitq.Department):
        pass

    ward = Ward(arrival_rates=[[1, 2]], roster=[2, 3], period=1, mean_service=[1])
    released = ["mean_service.1", "b.1", "d.1", "roster.1", "roster.2", "demand", "servers"]
    assert list(model_settings(ward)["parameters"]) == released
    assert model_settings(ward.replace({"sigma": 0.5}))["parameters"]["sigma"] == 0.5


@pytest.mark.parametrize(("servers", "name"), [([1, 2], "5cf58160"), ([2, 3], "7e6f0260")])
def test_a_sweep_of_a_subclass_has_the_name_that_version_0_2_0_gave_it(servers, name):
    import fitq

    plain = type("Plain", (fitq.Department,), {"__module__": "analysis"})
    rates = [[0.5, 0.8], [0.1, 0.1]]
    ward = plain(arrival_rates=rates, period=4, roster=[2, 2], mean_service=1.0, customers=2000)
    assert fitq.sweep(ward, {"servers": servers}).name == f"plain-sweep-{name}"
