"""Results folders made without training: each run's policy is a rule, scored exactly."""

import json

from collab_env.baselines.scoring.policy_files import format_policy_table
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.train.experiments import records
from collab_env.train.experiments.plan import slug


def entry(problem, learner="mine", budget=1000, seed=0, scenario="default", suite=None):
    return {
        "scenario": scenario,
        "learner": learner,
        "seed": seed,
        "env": problem.name,
        "environment": problem.arguments(),
        "algorithm": "mine.py:learn",
        "preset": "own",
        "settings": {"steps": budget},
        "source": "0" * 64,
        "suite": suite and suite.describe(),
    }


def write_folder(top, runs):
    """Each run is an entry and its policy: a rule's name, a function, or None if it failed."""
    entries, scored = [], {}
    for described, policy in runs:
        names = (slug(described[key]) for key in ("scenario", "learner"))
        place = "runs/{}/{}/{}-{}".format(*names, described["settings"]["steps"], described["seed"])
        entries.append({"folder": place, **described})
        (top / place).mkdir(parents=True)
        if policy is None:
            (top / place / records.FAILURE).write_text("Traceback\nRuntimeError: it broke\n")
            continue
        key = records.problem_of(described), policy
        if key not in scored:
            scored[key] = _score(*key)
        _write_run(top / place, described, *scored[key])
    content = {"format": records.FORMAT, "suite": entries[0]["suite"], "runs": entries}
    (top / records.EXPERIMENT).write_text(json.dumps(content))
    return top


def _score(problem, policy):
    metrics, files = {}, {}
    for test, tested in {None: problem, **problem.other_tests()}.items():
        scorer = scorer_for(tested)
        result = scorer.score(scorer.reference(policy) if isinstance(policy, str) else policy, True)
        metrics[test] = {name: getattr(result, name) for name in ("cost", "optimal_cost", "gap")}
        metrics[test]["details"] = result.details()
        name = records.policy_name(test) if test else records.POLICY
        files[name] = format_policy_table(result.breakdown.collaborate, tested).encode()
    return metrics.pop(None) | {"other_tests": metrics}, files


def _write_run(folder, described, metrics, files):
    for name, content in files.items():
        (folder / name).write_bytes(content)
    steps = described["settings"]["steps"]
    end = {"steps": steps, "seconds": 1.0}
    record = {"format": records.FORMAT, **described, **metrics, **end, "versions": {}}
    record = {"notes": [], "never_updated": False} | record
    record["curve"] = [end | {name: metrics[name] for name in ("cost", "gap")}]
    record["sha256"] = {name: records.digest(content) for name, content in files.items()}
    (folder / records.RUN).write_text(json.dumps(record))
