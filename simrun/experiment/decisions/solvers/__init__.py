"""The methods by which `optimize` searches. `strategy` picks one, and `final_race` chooses among what it proposes.

A solver is a module with four things, as `every_option` shows most briefly:

- a frozen class of settings, which holds every constant that steers it;
- `suits(problem, settings)`, which says whether it takes a problem;
- `solve(problem, settings)`, which simulates through `problem.evaluator` and returns a `Proposal`;
- `SOLVER`, which joins those to a name, and is listed in `strategy.SOLVERS`.

The numbers in the settings were set by trial, not derived. A Boolean setting switches a heuristic. The benchmark
`search_heuristics` finds all such settings, and measures what is lost when each is off: delete any that earns nothing.
"""
