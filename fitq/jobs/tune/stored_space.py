"""The space that a stored tune searched."""

from fitq.jobs.stored import StoredStudy
from fitq.jobs.tune.result import TuneResult
from fitq.search.space import Space, parse_dimension


def stored_space(study: StoredStudy[TuneResult]) -> Space:
    vary = study.options["vary"]
    return Space(
        {
            # Stored settings leave out "integer" where it is false.
            name: parse_dimension(name, {"integer": False, **given}, lists_are_values=False)
            for name, given in vary.items()
        }
    )
