import numpy as np
import pytest

import fitq
from fitq.jobs.fit.choice.checks import usable_terms
from tests.jobs.choice.lists import plain_list

SIZE = 600
ROWS = np.arange(SIZE)


@pytest.fixture(scope="module")
def table():
    return plain_list(0, SIZE, covariates=("sex", "age")).to_frame()


def terms(table, covariates, **columns):
    found, diagnostics = usable_terms(fitq.read(table.assign(**columns), covariates=covariates))
    return {term.name: term for term in found}, [each.code for each in diagnostics]


@pytest.mark.parametrize(
    ("code", "column"),
    [
        ("too_many_levels", lambda table: [f"ward {row % 21}" for row in ROWS]),
        ("constant_covariate", lambda table: "same"),
        ("constant_covariate", lambda table: 7),
        ("constant_covariate", lambda table: np.where(ROWS < 9, 1, 0)),
        ("constant_covariate", lambda table: np.where(ROWS < 9, "rare", "usual")),
        ("small_reference", lambda table: np.where(ROWS < 20, (ROWS % 5).astype(str), "x")),
        ("repeated_covariate", lambda table: table["priority"].astype(str) + " again"),
        ("repeated_covariate", lambda table: np.where(table["priority"] == "Urgent", 1, 0)),
        (
            "repeated_covariate",
            lambda table: table["priority"].astype(str) + (ROWS % 2).astype(str),
        ),
        ("repeated_covariate", lambda table: np.where(table["sex"] == "F", "woman", "man")),
        ("repeated_covariate", lambda table: 2024 - table["age"]),
        ("repeated_covariate", lambda table: table["age"] + (table["sex"] == "F")),
    ],
)
def test_a_covariate_that_cannot_be_fitted_is_refused_by_name(table, code, column):
    covariates = ["sex", "age", "extra=0" if code == "small_reference" else "extra"]
    with pytest.raises(fitq.InputError, match="'extra'") as refusal:
        fitq.fit(table.assign(extra=column), reading={"covariates": covariates})
    assert refusal.value.code == code


def test_the_reference_is_the_named_level_or_else_the_commonest(table):
    site = np.where(ROWS % 3, "West", "East")
    assert list(terms(table, ["site"], site=site)[0]) == ["odds.site.East"]
    assert list(terms(table, ["site=East"], site=site)[0]) == ["odds.site.West"]


def test_small_levels_are_pooled(table):
    site = np.where(ROWS < 12, np.char.add("clinic ", (ROWS % 3).astype(str)), "Main")
    found, codes = terms(table, ["site"], site=site)
    assert (list(found), codes) == (["odds.site.pooled"], ["levels_pooled"])
    assert found["odds.site.pooled"].values.sum() == 12


def test_a_pool_that_is_still_small_joins_the_reference(table):
    site = np.select([ROWS < 4, ROWS < 200], ["Rare", "Other"], "Main")
    found, codes = terms(table, ["site"], site=site)
    assert (list(found), codes) == (["odds.site.Other"], ["levels_pooled"])


def test_a_missing_value_is_a_level_of_its_own(table):
    sex, age = table["sex"].mask(ROWS % 20 == 0), table["age"].mask(ROWS % 15 == 1)
    found, _ = terms(table, ["sex=F", "age"], sex=sex, age=age)
    assert list(found) == ["odds.sex.M", "odds.sex.missing", "odds.age", "odds.age.missing"]
    assert found["odds.age.missing"].values.sum() == 40
    assert np.isfinite(found["odds.age"].values).all()


def test_two_covariates_that_are_missing_together_share_one_missing_level(table):
    sex, age = (table[name].mask(ROWS % 20 == 0) for name in ("sex", "age"))
    found, codes = terms(table, ["sex=F", "age"], sex=sex, age=age)
    assert (list(found), codes) == (
        ["odds.sex.M", "odds.sex.missing", "odds.age"],
        ["aliased_level"],
    )
