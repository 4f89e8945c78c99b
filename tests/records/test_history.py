import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fitq
from fitq.records.history import list_history
from fitq.reporting.history_plots import history_plots
from fitq.reporting.records_page import records_page


def test_each_period_counts_what_a_plain_count_does():
    records = fitq.generate(1500, "apq", classes={"a": 1, "b": 2}, leaving_rate=0.01)
    history = list_history(records)
    own, is_b = history.classes[1], records.priority == 1
    left = np.fmin(records.service, records.removal)
    for place, end in enumerate(history.times):
        served = is_b & (records.service > end - 7) & (records.service <= end)
        assert own.size[place] == np.sum(is_b & (records.arrival <= end) & ~(left <= end))
        assert own.slots[place] == served.sum()
        if served.sum() < 5:
            assert own.mean_wait[place] is None
        else:
            waits = (records.service - records.arrival)[served]
            assert own.mean_wait[place] == pytest.approx(waits.mean(), rel=1e-4)


@pytest.mark.parametrize(("unit", "step"), [("minutes", 15), ("days", 28), (None, 58)])
def test_the_step_suits_the_span_and_every_plot_draws(unit, step):
    table = pd.DataFrame({"arrival": np.arange(3000), "service": np.arange(3000) + 3})
    history = list_history(fitq.read(table, time_unit=unit))
    assert history.step == step
    for plot in history_plots(history).values():
        plot.draw(ax := Figure().subplots())
        assert len(ax.lines[0].get_xdata()) == len(history.times)


def test_the_table_accounts_for_every_patient_and_every_wait():
    """A week's mean is withheld from the history where few were served, but not from the table."""
    referred = pd.Series(pd.date_range("2022-01-03", periods=100, freq="3D"))
    records = fitq.read(pd.DataFrame({"Referred": referred, "Seen": referred + pd.Timedelta("9D")}))
    (table,) = [each for each in records_page(records).summary.tables if each.title == "History"]
    when, arrivals, served, _, sizes, waits = zip(*table.rows, strict=True)
    assert (sum(map(int, arrivals)), sum(map(int, served)), sizes[-1]) == (100, 100, "0")
    assert (when[-1], set(waits)) == ("2022-11-05", {"9"})
