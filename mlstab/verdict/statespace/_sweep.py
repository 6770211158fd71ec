"""The sweep: the least level of uncertainty at which a member fails, which is 1/mu, bounded from both sides.

Input: some M-Delta loops, the set of members at each level, and a way to confirm that a member fails.
Output: a bracket. A confirmed member attains its upper bound, and no member up to its lower bound has a root on the
boundary in any of the loops.

1. `scan` looks for the worst member, which gives an upper bound.
2. `prove` takes a level just below that, and has the driver exclude every cell of every loop at that level.
3. When the driver's search finds a worse member, the level drops to just below the new one. The sweep goes on where it
   was: the sets are nested, so what was discarded at a higher level stays discarded.
4. Where no multiplier can be had, the level drops too. The bounds then stay apart, and `doubt` says why.
5. When no cell is left, the level in hand is the lower bound.

`prove_exactly` is steps 2 and 5 for one given level, which is a verdict. Two more words:

- A **ceiling** is a level that the proof must not pass, since the caller has tested the denominators only so far.
- A **touch** is a member whose root reaches the boundary and does not cross it. No enclosure can confirm that it
  fails, and no multiplier can exclude it, so the level must stay below it.

See "Exclusion by multipliers" in docs/method.md.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from mlstab_solvers.arithmetic import exact, simplest
from mlstab_solvers.running import Run, Turns

from ...model import Undecided
from ...multipliers import WHOLE_BOUNDARY, Band, BranchAndBound, Candidate, Levels, Loop, branch_and_bound, double
from .._bracket import Bracket
from ._driver import Goal, search_and_exclude, search_cost
from ._worst import Confirm, WorstSearch

FINEST_GAP = fmpq(4, 10**9)  # the least relative gap between the bounds that double precision serves
TOO_FINE = "double precision does not reach so fine a tolerance"

_BLURRED = 2e-9  # how near to a failing level doubles can prove anything
_ALL_BUT_ZERO = fmpq(1, 10**8)  # below this, a neutral loop's margin may be 0
_LOOSER = 3  # by which the gap grows where the sweep is stuck
_FARTHEST_APART = 100  # the ratio of the bounds at which it gives up
_CELLS_AT_A_TOUCH = 100  # examined beside a member that only touches the boundary, in the hope of one that crosses
_AMPLE_SLACK = 0.02  # no member is near to failing where the scalings have this much, so no search starts there
_SEARCHES_IN_A_SCAN = 6  # for its cost

_ROUNDING = "no multiplier could be proved near a member that all but fails"
_MANY_BLOCKS = (
    "with more than three dynamic blocks, the gain's own included, or with a repeated one, "
    "multipliers need not reach the worst case"
)
_MARGIN_MAY_BE_ZERO = "the loop is neutral, and a member fails so near to the nominal one that the margin may be 0"
_NEUTRAL = "at high frequency the delays are taken to move independently, and the loop is not proved to stand that"


class _Interim(NamedTuple):
    """A coarse bound, which long work pauses to prove so that a time limit or a Ctrl-C finds one."""

    gap: fmpq
    after_cells: int
    after_share: float  # of a time limit


_INTERIMS = (_Interim(fmpq(1, 4), 400, 0.25), _Interim(fmpq(1, 20), 2000, 0.4), _Interim(fmpq(1, 200), 10_000, 0.6))


def gap_for(tolerance: fmpq) -> fmpq:
    """How far below the upper bound to prove, relative to it."""
    return max(tolerance / (2 + 2 * tolerance), FINEST_GAP)


class Sweep:
    def __init__(
        self,
        loops: Sequence[Loop],
        levels: Levels,
        confirm: Confirm,
        bracket: Bracket,
        run: Run,
        band: Band = WHOLE_BOUNDARY,
    ) -> None:
        self.loops = loops
        self.levels = levels
        self.bracket = bracket
        self.run = run
        self.band = band
        self.search = WorstSearch(levels, confirm, bracket, run.deadline, band)
        self.doubt = ""  # why the last level that was proved is lower than it was to be
        self.interims = list(_INTERIMS)
        self.seconds_allowed = run.deadline.left

    def scan(self, level: fmpq) -> Turns[None]:
        """Step 1. `level` is where the search starts."""
        for loop in self.loops:
            yield _SEARCHES_IN_A_SCAN * search_cost(loop)
            self.search.scan(loop, level)

    def prove(self, gap: fmpq, ceiling: fmpq | None = None) -> Turns[None]:
        """Raise the lower bound to within `gap` of the upper one, or to the ceiling if that is lower."""
        self.doubt = yield from self._exclude(_JustBelow(self, gap, ceiling))

    def prove_exactly(self, level: fmpq) -> Turns[None]:
        """Raise the lower bound to this level, or find a member that fails there, or raise `Undecided`."""
        yield from self._exclude(_AtLevel(self, level))

    def _exclude(self, goal: "_LevelGoal") -> Turns[str]:
        for number, loop in enumerate(self.loops):
            goal.loops_done = number
            exclusion = branch_and_bound(loop, self.levels(goal.level), [self.band])
            yield from search_and_exclude(exclusion, goal, self.run)
            if goal.is_over():
                return goal.doubt
        # No cell is left in any loop.
        if self.bracket.upper is None or goal.level < self.bracket.upper:
            self.bracket.lower = max(goal.level, self.bracket.lower or goal.level)
        return goal.doubt

    def why_open(self, tolerance: fmpq) -> str:
        """Empty if the bounds are within the tolerance of each other."""
        lower, upper = self.bracket.lower, self.bracket.upper
        if lower and upper and upper - lower <= tolerance * lower:
            return ""
        return self.doubt or TOO_FINE


class _LevelGoal(Goal):
    """Exclude every cell at `level`. Its two kinds differ in whether that level may move."""

    def __init__(self, sweep: Sweep, level: fmpq) -> None:
        self.sweep = sweep
        self.level = level
        self.doubt = ""
        self.loops_done = 0
        self.so_far: Bracket | None = None  # what to show while the work goes on

    def before_round(self, exclusion: BranchAndBound) -> None:
        sweep = self.sweep
        count = len(sweep.loops)
        left = (count - self.loops_done - 1 + exclusion.share_left) / count
        sweep.run.report(f"{100 * left:.3g}% of the members and frequencies", 1 - left, self.so_far)
        # The multiplier is hardest to find at the worst member's frequency, so it is fitted there first.
        worst = sweep.search.worst
        exclusion.focus = worst.proposal.member.position if worst and worst.loop is exclusion.loop else math.nan

    def is_promising(self, candidate: Candidate) -> bool:
        """Where scalings exist, a search is worth it only if they barely hold, and not for the member in hand."""
        worst = self.sweep.search.worst
        is_known = worst is not None and worst.proposal.member.position == candidate.position
        return candidate.slack <= 0 or (candidate.slack < _AMPLE_SLACK and not is_known)

    def search(self, exclusion: BranchAndBound, start: Candidate) -> bool:
        return self.sweep.search.search_from(exclusion.loop, start, self.level)

    def found_nothing(self, exclusion: BranchAndBound, start: Candidate) -> None:
        if self._is_at_a_touch() and exclusion.examined > _CELLS_AT_A_TOUCH:
            self._give_way(_ROUNDING)
        elif exclusion.stuck or self._no_split_can_help(exclusion, start):
            self._give_way(_why_stuck(exclusion.loop, start))

    @abstractmethod
    def _give_way(self, doubt: str) -> None:
        """This level cannot be proved, for that reason."""

    def _is_at_a_touch(self) -> bool:
        """Whether a member at this level seems to have a root on the boundary, and could not be confirmed."""
        return self.sweep.search.touching < double(self.level) * (1 + _BLURRED)

    def _no_split_can_help(self, exclusion: BranchAndBound, start: Candidate) -> bool:
        """Halving real ranges cannot close the gap that the scalings leave between complex blocks."""
        loop = exclusion.loop
        may_leave_a_gap = len(loop.dynamic) > 1 or _has_repeated_dynamics(loop) or _is_neutral_at(loop, start)
        return may_leave_a_gap and start.slack <= 0 and exclusion.is_beyond_reach(start, self.sweep.run.deadline)


class _AtLevel(_LevelGoal):
    """One level, and no other will do."""

    def is_over(self) -> bool:
        """A member fails at this level."""
        upper = self.sweep.bracket.upper
        return upper is not None and upper <= self.level

    def after_round(self, exclusion: BranchAndBound) -> Turns[None]:
        yield from ()

    def _give_way(self, doubt: str) -> None:
        raise Undecided(doubt)


class _JustBelow(_LevelGoal):
    """A level that follows the upper bound down, `gap` below it."""

    def __init__(self, sweep: Sweep, gap: fmpq, ceiling: fmpq | None) -> None:
        start = ceiling if ceiling is not None else sweep.bracket.upper
        assert start is not None
        super().__init__(sweep, start)
        self.gap = gap
        self.so_far = sweep.bracket
        # A ceiling says that nothing is known of higher levels, so a coarse bound must not pass it.
        self.has_interims = ceiling is None
        self._follow_the_upper_bound()

    def is_over(self) -> bool:
        """With a neutral delay the margin may be 0, and the search would creep towards that for ever."""
        bracket = self.sweep.bracket
        is_a_margin = bracket.stands_for == "k"  # and not the reciprocal of a gain, which may well be tiny
        is_tiny = is_a_margin and bracket.upper is not None and bracket.upper < _ALL_BUT_ZERO
        if is_tiny and any(loop.is_neutral for loop in self.sweep.loops):
            self.doubt = _MARGIN_MAY_BE_ZERO
            return True
        return False

    def after_round(self, exclusion: BranchAndBound) -> Turns[None]:
        if self.has_interims:
            yield from self._prove_interim(exclusion)
        self._follow_the_upper_bound()
        exclusion.shrink(self.sweep.levels(self.level))

    def _follow_the_upper_bound(self) -> None:
        """A level of 1 is preferred to one just under it, so that the bracket tells the verdict."""
        upper = self.sweep.bracket.upper
        if upper is None:
            return
        below = simplest(upper * (1 - self.gap), upper * (1 - self.gap * 7 / 8))
        if below < 1 < upper / exact(1 + _BLURRED) and not self.doubt:
            below = fmpq(1)
        self.level = min(self.level, below)

    def _give_way(self, doubt: str) -> None:
        """To just below a member that seems to touch the boundary, or else farther from the upper bound."""
        self.doubt = doubt
        upper = self.sweep.bracket.upper
        if self._is_at_a_touch():
            self.level = min(self.level, exact(self.sweep.search.touching * (1 - 20 * _BLURRED)))
            return
        if upper is None or self.level < upper / _FARTHEST_APART:
            raise Undecided(doubt)
        farther = max(upper - _LOOSER * (upper - self.level), self.level * fmpq(9, 10))
        self.level = min(self.level, simplest(farther, farther + (self.level - farther) / 8))

    def _prove_interim(self, exclusion: BranchAndBound) -> Turns[None]:
        sweep = self.sweep
        if not sweep.interims or sweep.interims[0].gap <= 4 * self.gap:
            return
        interim = sweep.interims[0]
        is_limited = 0 < sweep.seconds_allowed < math.inf
        is_late = is_limited and sweep.run.deadline.left < (1 - interim.after_share) * sweep.seconds_allowed
        if is_late or exclusion.examined > interim.after_cells:
            sweep.interims.pop(0)
            coarse = _JustBelow(sweep, interim.gap, None)
            coarse.has_interims = False
            yield from sweep._exclude(coarse)


def _has_repeated_dynamics(loop: Loop) -> bool:
    return any(loop.blocks[i].copies > 1 for i in loop.dynamic)


def _is_neutral_at(loop: Loop, candidate: Candidate) -> bool:
    return loop.is_neutral and candidate.position == math.inf


def _why_stuck(loop: Loop, candidate: Candidate) -> str:
    if _is_neutral_at(loop, candidate):
        return _NEUTRAL
    return _MANY_BLOCKS if len(loop.dynamic) > 3 or _has_repeated_dynamics(loop) else _ROUNDING
