"""The lines that open a report: who wins, how sure that is, and where the other side does."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from stqpbench.common.words import counted, option
from stqpbench.report.comparison import Comparison
from stqpbench.report.context import failures
from stqpbench.report.document import Item, Items, Section, listed, ratio_text, sentences, span
from stqpbench.report.groups import Analysis, Group
from stqpbench.report.names import case_name
from stqpbench.report.ranking import Lead, Ranking
from stqpbench.report.verdicts import busy_warning, caveats, left_out_note, shift_text, what_counts

Choices = Sequence[tuple[Group, Sequence[Comparison]]]

MOST_WORDS = 250
_LEVEL = "Verdicts need significance at 5%."
_MOST_FAILURES, _LONGEST_REASON = 3, 240
_MOST_RATIOS = 3  # in one line
_QUESTIONS = {
    "formulation": "Formulations",
    "solver": "Solvers",
    "bound": "Bounds",
    "vis": "Inequalities",
    "upper": "Upper bound",
}
# Lines give way in this order while the summary is too long. The report's tables have them all.
_OPEN_QUESTION, _LESSER_VERDICT, _ESSENTIAL = range(3)


class _Line(NamedTuple):
    heading: str
    item: Item
    weight: int = _ESSENTIAL


class _Placed(NamedTuple):
    """A comparison with the solver that it was made on; "" if there is no other to tell from."""

    place: str
    found: Comparison


def summary_section(analysis: Analysis, rankings: Sequence[Ranking], choices: Choices) -> Section:
    lines = []
    for family in analysis.by_family:
        own = [ranking for ranking in rankings if ranking.group.family == family]
        lines += [line for ranking in own for line in _leaders(ranking)]
        if own and len(own[-1].planned.rows):
            compared = [choice for choice in choices if choice[0].family == family]
            lines += _answers(_heading(own[-1].planned), compared)
    lines += [_Line("Warnings", Item(text)) for text in _warnings(analysis, rankings, choices)]
    lines += [_Line("Wrong and failed runs", item) for item in _failure_items(analysis)]
    criterion, outcomes = analysis.criterion, _outcomes(analysis)
    opening = caveats(criterion)
    closing = basis = sentences(
        what_counts(criterion), f"Ratios are shifted by {shift_text(criterion)}.", _LEVEL
    )

    def words() -> int:
        shown = [*opening, *{x.heading for x in lines}, *(f"- {x.item.text}" for x in lines)]
        return len(sentences("Summary =", *shown, closing, outcomes).split())

    for line in sorted(lines, key=lambda line: -line.weight)[::-1]:
        if line.weight < _ESSENTIAL and words() > MOST_WORDS:
            lines.remove(line)
            closing = f"{basis} The report has more comparisons."
    headings = dict.fromkeys(line.heading for line in lines)
    lists = (Items(h, [line.item for line in lines if line.heading == h]) for h in headings)
    return Section("Summary", [*opening, *lists, closing, outcomes])


def _heading(group: Group) -> str:
    solvers = {f"{s.solver} {s.solver_version}".strip() for s in group.settings}
    return f"With {solvers.pop()}: {group.title()}" if len(solvers) == 1 else group.title()


def _outcomes(analysis: Analysis) -> str:
    statuses = Counter(run.status for run in analysis.runs).most_common()
    outcomes = ", ".join(f"{count} {status}" for status, count in statuses) or "none"
    return f"{counted(len(analysis.runs), 'run')}: {outcomes}"


def _leaders(ranking: Ranking) -> Iterator[_Line]:
    group, heading = ranking.group, _heading(ranking.planned)
    if group.rows.empty:
        mixed = "No clear best setting: run all of them on one kind of processor."
        yield _Line(heading, Item(mixed if ranking.left_out else "No run has ended yet."))
        return
    for kind, lead in ranking.leads.items():
        link, solved = f"{group.prefix}-ranking", lead.standings.solved
        weight = _ESSENTIAL if kind == "setting" else _LESSER_VERDICT
        name = group.names[solved.index[0]]
        count = f", which solved {solved.iloc[0]} of {len(group.planned)}"
        count += " runs" * (len(group.planned) > len(group.instance_of))
        count *= ranking.criterion.measure != "value"
        if kind == "model" and solved.index[0] == ranking.standings.index[0]:
            continue
        if not lead.comparisons:
            stress = f"Only {kind}: {name}"
            text = f"{stress}{count}."
        elif lead.is_clear:
            stress, link = f"Best {kind}: {name}", f"{group.prefix}-best-{kind}"
            doubts = _solved_most(group, lead), _losses(lead)
            text = sentences(f"{stress}{count}.", _margin(lead), _firmness(lead), *doubts)
        else:
            stress, weight = (
                f"No clear best {kind}",
                weight if kind == "setting" else _OPEN_QUESTION,
            )
            text = f"{stress}: {_no_lead(ranking, lead)}"
        yield _Line(heading, Item(text, link, stress), weight)


def _margin(lead: Lead) -> str:
    found = lead.comparisons[0]
    low, high = found.ratio_range
    factor = span(1 / high, 1 / low, ratio_text)
    own, other = map(all, found.values("solved").T)
    if own and not other and " to " not in factor and found.criterion.measure == "time":
        factor = f"at least {factor}"
    return (
        f"The runner-up, {found.names[1]}, {found.words.factor.format(factor).rsplit(' ', 1)[0]}."
    )


def _firmness(lead: Lead) -> str:
    if lead.firm and any(found.rests_on_waiting for found in lead.comparisons):
        return "The lead is firm in wall time only: CPU time does not show it."
    if lead.firm:
        return "The lead is firm."
    doubts = [found for found in lead.comparisons if found.faster != "first"]
    doubt = min(doubts, key=lambda found: found.needs_time)  # time alone must settle them all
    rival = "" if doubt is lead.comparisons[0] else f" over {doubt.names[1]}"
    return f"The lead{rival} is not firm: {_briefly(doubt.advice) or 'the rival does better'}."


def _solved_most(group: Group, lead: Lead) -> str:
    solved = lead.standings.solved
    if solved.max() == solved.iloc[0] or group.analysis.criterion.measure == "value":
        return ""
    return f"{group.names[solved.idxmax()]} solved more: {solved.max()}."


def _losses(lead: Lead) -> str:
    """The subgroups that a rival wins. Those of a single rival are among the answers."""
    rivals: dict[str, list[str]] = {}
    for found in lead.comparisons if len(lead.comparisons) > 1 else ():
        for label in (label for label, part in found.subgroups.items() if part.faster == "second"):
            rivals.setdefault(label, []).append(found.names[1])
    losses = (f"{label} to {listed(names, 2)}" for label, names in rivals.items())
    return f"The leader loses {'; '.join(losses)}." if rivals else ""


def _briefly(advice: str) -> str:
    return advice.partition(" (")[0]


def _no_lead(ranking: Ranking, lead: Lead) -> str:
    """Why the order is not known, and what can be compared all the same."""
    standings = lead.standings
    if unknown := [found for found in lead.comparisons if not found.has_ratio]:
        return f"{unknown[0].advice}."
    if (standings.lucky < standings.most).any():
        reason = "the order depends on runs that were stopped early or not yet made."
    elif not lead.comparisons[0].words.needs_proof:
        return "the first two tie."
    else:
        reason = "the first two tie." if standings.solved.any() else "none solved a run."
    areas = ranking.gaps["Gap integral"][standings.index].sort_values()
    if standings.solved.any() or areas.isna().any() or areas.iloc[0] == areas.iloc[1]:
        return reason
    return (
        f"{reason} {ranking.group.names[areas.index[0]]} has the smallest gap integral; for a "
        f"verdict on that, use {option('measure', 'gap')}."
    )


def _answers(heading: str, choices: Choices) -> Iterator[_Line]:
    """A line for each choice that has a verdict, and one for those that have none."""
    undecided: list[Comparison] = []
    for choice, question in _QUESTIONS.items():
        groups = [group for group, own in choices if any(c.choice == choice for c in own)]
        compared = [
            _Placed(_place(group, groups), found)
            for group, own in choices
            for found in own
            if found.choice == choice
        ]
        won = [x for x in compared if x.found.faster]
        exceptions = _exceptions(compared, {x.found.ranked_names for x in won})
        if won or exceptions:
            is_short = len(groups) == 1 and len(won) <= _MOST_RATIOS
            verdicts = sentences(*(_verdict(x.found) for x in won)) if is_short else _wins(won)
            text = sentences(f"{question}:", verdicts or "no clear winner.", exceptions)
            weight = _ESSENTIAL if choice == "formulation" else _LESSER_VERDICT
            yield _Line(heading, Item(text, f"{groups[0].prefix}-pairs", f"{question}:"), weight)
        elif compared:
            undecided += (x.found for x in compared)
    if undecided:
        by_choice = {found.choice: found for found in undecided}
        sides = (
            " or ".join(dict.fromkeys(n for c in undecided if c.choice == k for n in c.names))
            for k in by_choice
        )
        advice = listed(_briefly(found.advice) for found in by_choice.values())
        text = f"No clear winner: {'; '.join(sides)}. {advice[0].upper()}{advice[1:]}."
        group = next(group for group, own in choices if undecided[0] in own)
        yield _Line(heading, Item(text, f"{group.prefix}-pairs"), _OPEN_QUESTION)


def _place(group: Group, groups: Sequence[Group]) -> str:
    """The fewest words that tell `group` from the others."""
    if len(groups) == 1:
        return ""
    if not group.solver:
        return group.title()
    solver = group.settings[0].solver
    alike = [g.conditions().split(", ") for g in groups if g.settings[0].solver == solver]
    own = (word for word in group.conditions().split(", ") if any(word not in a for a in alike))
    return " ".join([solver, *(word.removeprefix(f"{solver} ") for word in own)])


def _verdict(found: Comparison) -> str:
    ends = [found.ratio_range, found.interval]
    if found.faster == "second":
        ends = [(1 / high, 1 / low if low else math.inf) for low, high in ends]
    ratio, interval = (span(low, high, ratio_text) for low, high in ends)
    winner, loser = found.ranked_names
    return f"{winner} {found.words.wins} {loser} (ratio {ratio}, 95% interval {interval})."


def _wins(won: Iterable[_Placed]) -> str:
    """Who beats whom, and with which solvers."""
    places: dict[str, dict[str, list[str]]] = {}
    for place, found in won:
        winner, loser = found.ranked_names
        places.setdefault(winner, {}).setdefault(loser, []).append(place)
    clauses = []
    for winner, beaten in places.items():
        losers: dict[str, list[str]] = {}
        for loser, own in beaten.items():
            losers.setdefault(f" ({', '.join(own)})" * any(own), []).append(loser)
        beats = ", and ".join(listed(names) + where for where, names in losers.items())
        clauses.append(f"{winner} beats {beats}")
    return "; ".join(clauses) + "." * bool(clauses)


def _exceptions(compared: Sequence[_Placed], verdicts: set[tuple[str, str]]) -> str:
    """The subgroups that the loser of a verdict wins; or, with no verdict, those that disagree."""
    by_label: dict[str, list[_Placed]] = {}
    for place, found in compared:
        disagree = not verdicts and len({part.faster for part in found.subgroups.values()}) > 1
        for label, part in found.subgroups.items():
            if part.faster != found.faster and (disagree or part.ranked_names[::-1] in verdicts):
                by_label.setdefault(label, []).append(_Placed(place, part))
    labels: dict[str, list[str]] = {}
    for label, won in by_label.items():
        labels.setdefault(_wins(won), []).append(label)
    openings = itertools.chain(["But"], itertools.repeat("And"))
    return sentences(
        *(f"{next(openings)} {' or '.join(own)}, {wins}" for wins, own in labels.items())
    )


def _warnings(analysis: Analysis, rankings: Sequence[Ranking], choices: Choices) -> Iterator[str]:
    comparisons = [found for _, own in choices for found in own]
    if busy := busy_warning(analysis.runs, analysis.criterion):
        doubtful = dict.fromkeys(
            " against ".join(c.names) for c in comparisons if c.rests_on_waiting
        )
        yield busy + f" CPU time does not confirm {'; '.join(doubtful)}." * bool(doubtful)
    if pairs := [pair for found in comparisons for pair in found.left_out]:
        yield left_out_note(analysis.frame, pairs, "pair")
    else:
        yield from filter(None, (ranking.left_out for ranking in rankings))


def _failure_items(analysis: Analysis) -> Iterator[Item]:
    failed = failures(analysis)
    for number, name, run in failed[:_MOST_FAILURES]:
        reason = run.message[:_LONGEST_REASON] + "…" * (len(run.message) > _LONGEST_REASON)
        log = f" (logs/{run.run_id}.log)" * bool(run.run_id)
        text = f"{run.status}: {name} on {case_name(run)}: {reason or 'no reason was given'}{log}"
        yield Item(text, f"run_{number}")
    if more := failed[_MOST_FAILURES:]:
        yield Item(f"And {len(more)} more, which the report lists.", "failures")
