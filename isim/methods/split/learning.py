"""Pilot runs, each deeper than the last, until the event is hit often enough to plan for it."""

import math
from dataclasses import replace

import numpy as np

from isim.engine.events.pilots import Pilot, run_pilot
from isim.engine.events.plan import Plan
from isim.engine.sampler import Setup
from isim.methods.split.importance import ways_to
from isim.methods.split.thresholds import Survey
from isim.methods.split.watching import watched
from isim.model.errors import LimitError

FIRST_WORK, FIRST_ROOTS, FEWEST_ROOTS = 100_000, 100, 30
# A pilot is large enough if it sees this many rungs deeper than it splits.
FORESIGHT = 3
# Effective hits: to place the floor by, and to end on. The last is a tenth of the run's.
HITS_FOR_A_FLOOR, HITS_TO_END, SHARE_OF_THE_RUN = 4, (10, 20), 0.1
# All pilots together may take as many steps as this many paths may.
PATHS_WORTH_OF_STEPS = 2000


def learn(plain: Plan, setup: Setup, enough_depth: float = math.inf) -> tuple[Plan, Pilot]:
    """The plan, and a pilot of nearly that plan. Below `enough_depth` the event does not matter."""
    ways = ways_to(plain.problem)
    plan = watched(plain, [function for way in ways for function in way.functions])
    most_work = PATHS_WORTH_OF_STEPS * max(setup.limits.max_steps, plain.root_steps)
    work, spent, aimed, reached = float(FIRST_WORK), 0, 0.0, 0.0
    hits_to_end = float(np.clip(SHARE_OF_THE_RUN / (setup.target_re or 0.01) ** 2, *HITS_TO_END))
    while spent < most_work:
        roots = FEWEST_ROOTS if spent else FIRST_ROOTS
        pilot = run_pilot(plan, work, roots, setup.rng, setup.limits)
        # A pilot that has overrun does not make the next one overrun too.
        work = min(pilot.work, 2 * work) if spent else pilot.work
        spent += pilot.work
        survey, hits = Survey(ways, pilot.sightings), pilot.tally.effective_hits
        reached, floor = survey.depth, survey.floor + FORESIGHT * (hits < HITS_FOR_A_FLOOR)
        if plain.problem.question.counts_the_gone:
            # Tiny hazards score everywhere, and could hide a rarer state that scores more.
            floor = max(floor, survey.depth_of_score - 2 * FORESIGHT)
        deepest = min(reached + survey.stride, floor, enough_depth)
        layout = survey.layout(plan.layout["importances"], deepest)
        plan = replace(plan, layout=plan.layout | layout)
        was_deep_enough = aimed > deepest - FORESIGHT
        # A pilot that is as long as the run has nothing more to plan for.
        enough_hits = hits_to_end if 2 * pilot.tally.paths < setup.most_paths else HITS_FOR_A_FLOOR
        if was_deep_enough and (hits >= enough_hits or reached >= enough_depth):
            return plan, pilot
        if was_deep_enough and hits >= HITS_FOR_A_FLOOR:
            work *= min(1.7 * hits_to_end / hits, 4)
        elif was_deep_enough or survey.leader.depth < aimed + FORESIGHT:
            work *= 2
        work *= math.sqrt((deepest + FORESIGHT) / (aimed + FORESIGHT))
        aimed = deepest
    decades = round(reached * math.log10(2))
    rarest = f"have a probability of about 1e-{decades}" if decades else "are common ones"
    raise LimitError(
        f"Splitting did not reach the event in {spent:.2g} steps, as many as "
        f"max_steps = {setup.limits.max_steps:.0f} allows. "
        f"The nearest states that it found {rarest}. "
        "The event may be impossible; if it is not, raise max_steps."
    )
