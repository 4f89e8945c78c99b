"""Choose the method from the problem."""

from fitq.search.loop import Problem
from fitq.search.optimizers.cover import cover, even_points
from fitq.search.optimizers.evolution import cma_es
from fitq.search.optimizers.sampling import sample
from fitq.search.optimizers.smooth import slsqp

MOST_LISTED = 2_000  # whole-number and choice combinations that are simply all tried
MOST_POLISHED = 32  # such combinations that each get an exact search of their own


def auto(problem: Problem, seed: int) -> None:
    """Try everything where that is cheap; otherwise cover the space, then polish."""
    real, discrete = (problem.space.where(continuous=flag) for flag in (True, False))
    if not len(real) and discrete.grid_size <= (problem.budget or MOST_LISTED):
        problem.evaluate(discrete.grid())
        return
    cover(problem, seed)
    is_simulated = problem.is_simulated
    if problem.aims > 1:
        if len(problem.space) == 1:
            problem.at_units(even_points(65, 1, seed))
        else:
            sample("nsga2", problem, seed)
    elif problem.is_rough and not len(discrete):
        cma_es(problem, seed)
    elif not is_simulated and len(real) and discrete.grid_size <= MOST_POLISHED:
        for held in discrete.grid():
            part = problem.narrowed(real, held) if held else problem
            cover(part, seed)
            slsqp(part, seed)
    else:
        sample("tpe", problem, seed, count=(16 if not len(discrete) else 40) * len(problem.space))
        if len(real):
            best = problem.ranked()[0].parameters
            part = problem.narrowed(real, {name: best[name] for name in discrete.dimensions})
            if is_simulated:
                cma_es(part, seed, rivals=1)
            else:
                cover(part, seed)
                slsqp(part, seed)
