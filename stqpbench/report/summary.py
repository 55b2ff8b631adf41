"""The lines that open a report: who wins, how sure that is, and where the other side does."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from stqpbench.common.words import counted, option
from stqpbench.report import verdicts
from stqpbench.report.comparison import Comparison
from stqpbench.report.context import failures
from stqpbench.report.document import Item, Section, joined, listed, span
from stqpbench.report.groups import Analysis, Group
from stqpbench.report.names import case_name, grouped
from stqpbench.report.ranking import Ranking

Choices = Mapping[Group, Sequence[Comparison]]
_Placed = Sequence[tuple[str, Comparison]]  # each with its solver; "" if there is only one

_MOST_WORDS = 250
_MOST_FAILURES, _LONGEST_REASON = 3, 240
_MOST_RATIOS = 3  # in one line
_QUESTIONS = {
    "formulation": "Formulations",
    "solver": "Solvers",
    "bound": "Bounds",
    "vis": "Inequalities",
    "upper": "Upper bounds",
}
_OPEN_QUESTION, _LESSER_VERDICT, _ESSENTIAL = 0, 1, math.inf  # the weights of lines


def summary_section(analysis: Analysis, rankings: Sequence[Ranking], choices: Choices) -> Section:
    lines: list[Item] = []
    for family in analysis.by_family:
        own = [ranking for ranking in rankings if ranking.group.family == family]
        lines += (line for ranking in own for line in _leaders(ranking))
        if own and len(own[-1].planned.rows):
            compared = {group: found for group, found in choices.items() if group.family == family}
            lines += _answers(_heading(own[-1].planned), compared)
    comparisons = [found for own in choices.values() for found in own]
    busy = verdicts.busy_warning(analysis.runs, analysis.criterion, comparisons)
    left_out = verdicts.left_out_pairs(comparisons) or joined(*(r.left_out for r in rankings))
    lines += [Item("Warnings", text) for text in (busy, left_out) if text]
    lines += _failures(analysis)
    basis = closing = joined(
        verdicts.caveats(analysis.criterion),
        verdicts.what_counts(analysis.criterion),
        f"Ratios are shifted by {verdicts.shift_text(analysis.criterion)}.",
        "Verdicts need significance at 5%, uncorrected for subgroups.",
    )
    statuses = Counter(run.status for run in analysis.runs).most_common()
    outcomes = ", ".join(f"{count} {status}" for status, count in statuses) or "none"
    outcomes = f"{counted(len(analysis.runs), 'run')}: {outcomes}"
    for line in sorted(lines, key=lambda line: -line.weight)[::-1]:
        shown = [*{x.heading for x in lines}, *(f"- {x.text}" for x in lines), closing, outcomes]
        if line.weight < _ESSENTIAL and len(joined("Summary =", *shown).split()) > _MOST_WORDS:
            lines.remove(line)
            closing = f"{basis} The report has more comparisons."
    return Section("Summary", [closing, outcomes], items=lines)


def _heading(group: Group) -> str:
    solvers = {joined(s.solver, s.solver_version) for s in group.settings}
    return f"With {solvers.pop()}: {group.title()}" if len(solvers) == 1 else group.title()


def _leaders(ranking: Ranking) -> Iterator[Item]:
    group, heading = ranking.group, _heading(ranking.planned)
    if group.rows.empty:
        mixed = "No clear best setting: run all of them on one kind of processor."
        yield Item(heading, mixed if ranking.left_out else "No run has ended yet.")
    for lead in ranking.leads:
        kind, solved, link = lead.kind, lead.standings.solved, f"{group.prefix}-ranking"
        if kind == "model" and (solved.index[0] is ranking.standings.index[0] or not lead.is_clear):
            continue
        leader, more = group.names[solved.index[0]], ""
        if ranking.criterion.measure != "value":
            leader += f", which solved {solved.iloc[0]} of {len(group.planned)}"
            leader += " runs" * (len(group.planned) > len(group.instance_of))
            if solved.max() > solved.iloc[0]:
                more = f"{group.names[solved.idxmax()]} solved more: {solved.max()}."
        if not lead.comparisons:
            text = f"Only {kind}: {leader}."
        elif lead.is_clear:
            link, sureness = f"{group.prefix}-best-{kind}", (_firmness(lead), more, _losses(lead))
            text = joined(f"Best {kind}: {leader}.", _margin(lead), *sureness)
        else:
            text = f"No clear best setting: {_no_lead(lead)}"
        yield Item(heading, text, link, _ESSENTIAL if kind == "setting" else _LESSER_VERDICT)


def _margin(lead: Ranking) -> str:
    found = lead.comparisons[0].swapped()
    factor, (rival, own) = span(*found.ratio_range), map(all, found.values("solved").T)
    if own and not rival and " to " not in factor and found.criterion.measure == "time":
        factor = f"at least {factor}"
    takes = found.words.factor.format(factor).rsplit(" ", 1)[0]
    return f"The runner-up, {found.names[0]}, {takes}."


def _firmness(lead: Ranking) -> str:
    if lead.firm and any(found.rests_on_waiting for found in lead.comparisons):
        return "The lead is firm in wall time only: CPU time does not show it."
    if lead.firm:
        return "The lead is firm."
    doubts = [found for found in lead.comparisons if found.faster != "first"]
    doubt = min(doubts, key=lambda found: found.needs_time)  # time alone must settle them all
    rival = "" if doubt is lead.comparisons[0] else f" over {doubt.names[1]}"
    return f"The lead{rival} is not firm: {doubt.advice or 'the rival does better'}."


def _losses(lead: Ranking) -> str:
    """The subgroups that a rival wins. Those of a single rival are among the answers."""
    parts = (x for found in lead.comparisons for x in found.subgroups.items())
    rivals = grouped((label, part.names[1]) for label, part in parts if part.faster == "second")
    losses = (f"{label} to {listed(names, 2)}" for label, names in rivals.items())
    return f"The leader loses {'; '.join(losses)}." if rivals and len(lead.standings) > 2 else ""


def _no_lead(lead: Ranking) -> str:
    """Why the order is not known, and what can be compared all the same."""
    if unknown := [found for found in lead.comparisons if not found.has_ratio]:
        return f"{unknown[0].advice}."
    none_solved = lead.standings.merit.min() == math.inf
    reason = "none solved a run." if none_solved else "the first two tie."
    if (lead.standings.lucky < lead.standings.most).any():
        reason = "the order depends on runs that were stopped early or not yet made."
    areas = lead.gaps["Gap integral"].sort_values()
    if none_solved and areas.notna().all() and areas.iloc[0] < areas.iloc[1]:
        reason += f" {lead.group.names[areas.index[0]]} has the smallest gap integral; for a "
        reason += f"verdict on that, use {option('measure', 'gap')}."
    return reason


def _answers(heading: str, choices: Choices) -> Iterator[Item]:
    """A line for each choice that has a verdict, and one for those that have none."""
    undecided = []
    by_choice = grouped((c.choice, (group, c)) for group, own in choices.items() for c in own)
    for choice, question in ((x, words) for x, words in _QUESTIONS.items() if x in by_choice):
        groups = list(dict.fromkeys(group for group, _ in by_choice[choice]))
        compared = [(_place(group, groups), found) for group, found in by_choice[choice]]
        link = f"{groups[0].prefix}-pairs"
        if won := [(place, found.ranked) for place, found in compared if found.faster]:
            ratios = (f"{verdicts.verdict_text(c)} (ratio {verdicts.effect(c)})." for _, c in won)
            wins = joined(*ratios) if len(groups) == 1 and len(won) <= _MOST_RATIOS else _wins(won)
            text = joined(f"{question}:", wins, _exceptions(compared, {c.names for _, c in won}))
            weight = _ESSENTIAL if choice == "formulation" else _LESSER_VERDICT
            yield Item(heading, text, link, weight)
        else:
            undecided.append((question.lower(), compared[-1][1].advice, link))
    if undecided:
        questions, advice, links = zip(*undecided, strict=True)
        text = f"No clear winner among the {listed(questions)}: {listed(advice)}."
        yield Item(heading, text, links[0], _OPEN_QUESTION)


def _place(group: Group, groups: Sequence[Group]) -> str:
    """The fewest words that tell `group` from the others."""
    if len(groups) == 1 or not group.solver:
        return group.title() * (len(groups) > 1)
    solver = group.settings[0].solver
    alike = [g.conditions().split(", ") for g in groups if g.settings[0].solver == solver]
    own = (word for word in group.conditions().split(", ") if any(word not in a for a in alike))
    return " ".join([solver, *(word.removeprefix(f"{solver} ") for word in own)])


def _wins(won: _Placed) -> str:
    """Who beats whom, and with which solvers. Each comparison has its winner first."""
    clauses = []
    for winner, own in grouped((c.names[0], (c.names[1], place)) for place, c in won).items():
        places = grouped(own).items()
        losers = grouped((f" ({', '.join(where)})" * any(where), loser) for loser, where in places)
        beats = ", and ".join(listed(names) + where for where, names in losers.items())
        clauses.append(f"{winner} beats {beats}")
    return "; ".join(clauses) + "."


def _exceptions(compared: _Placed, won: set[tuple[str, str]]) -> str:
    """The subgroups that the loser of a verdict wins."""
    lost = grouped(
        (label, (place, part.ranked))
        for place, found in compared
        for label, part in found.subgroups.items()
        if part.faster != found.faster and part.ranked.names[::-1] in won
    )
    labels = grouped((_wins(own), label) for label, own in lost.items())
    return "But " * bool(lost) + " And ".join(f"{' or '.join(x)}, {w}" for w, x in labels.items())


def _failures(analysis: Analysis) -> Iterator[Item]:
    heading, failed = "Wrong and failed runs", failures(analysis)
    for number, name, run in failed[:_MOST_FAILURES]:
        reason = run.message[:_LONGEST_REASON] + "…" * (len(run.message) > _LONGEST_REASON)
        log = f" (logs/{run.run_id}.log)" * bool(run.run_id)
        text = f"{run.status}: {name} on {case_name(run)}: {reason or 'no reason was given'}{log}"
        yield Item(heading, text, f"run_{number}")
    if more := failed[_MOST_FAILURES:]:
        yield Item(heading, f"And {len(more)} more, which the report lists.", "failures")
