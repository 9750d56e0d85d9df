"""A score agrees with a simulation of the policy in its wrappers, or there is a refusal or warning.

Each seed draws a problem, ordinary wrappers, a form of policy and a way in. The policy then runs in
its wrappers, beside a plain environment that has the same seed and follows the table that was
scored. The score is right just if the two take the same path at the same cost.

For a longer run: COLLAB_ENV_CASES=3000 pytest -s tests/baselines/scoring/test_against_simulation.py
"""

import io
import os
import warnings
from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from collab_env.baselines import evaluate
from collab_env.baselines.scoring.wrapper_checks.layers import layers_of
from tests.baselines.scoring.cases import SMALL, make
from tests.baselines.scoring.ordinary_wrappers import WRAPPERS
from tests.train.trials.running import run_trial

CASES, STEPS = int(os.environ.get("COLLAB_ENV_CASES", 60)), 100
MODELS = {"ppo": PPO, "maskable": MaskablePPO, "dqn": DQN}
FORMS = ["table", "batch", "one", "network", "softmax", "masked", *MODELS, "ppo", "maskable"]
WAYS = ["evaluate", "unchecked", "watch"]
MODEL_WAYS = [*WAYS, "plain", "unchecked plain", "watch plain", "zip", "zip plain"]
pytestmark = pytest.mark.filterwarnings("ignore")


class Case:
    def __init__(self, seed):
        self.source = source = np.random.default_rng(seed)
        np.random.seed(seed)
        self.env_id = str(source.choice([*SMALL, "CollabTriage-v0"]))
        self.names = source.choice(list(WRAPPERS), source.integers(1, 4), replace=False).tolist()
        self.form = str(source.choice(FORMS))
        self.way = str(source.choice(MODEL_WAYS if self.form in MODELS else WAYS))
        self.normalised, self.frozen = source.random() < 0.2, source.random() < 0.7
        self.plain = make(self.env_id)
        self.where = evaluate("no-wait", self.plain, breakdown=True).breakdown
        self.places = {tuple(row): n for n, row in enumerate(self.where.decisions.tolist())}

    def __repr__(self):
        drawn = ("env_id", "names", "form", "way", "normalised", "frozen")
        return str({name: getattr(self, name) for name in drawn})

    def has(self, *words):
        return any(word in name for word in words for name in self.names)

    def train(self, env):
        """Wrap the environment, warm its statistics, and make a policy that splits what it sees."""
        for name in self.names:
            env = WRAPPERS[name](env, self.source)
        self.single, self.vector = env, DummyVecEnv([lambda: env])
        self.env = self.single
        if self.normalised:
            self.env = self.vector = VecNormalize(self.vector)
        self.vector.seed(0)
        self.vector.reset()
        seen = np.vstack([self.vector.step(self.source.integers(2, size=1))[0] for _ in range(40)])
        weights = self.source.normal(size=seen.shape[1]) / (seen.std(axis=0) + 0.5)
        layer = torch.nn.Linear(len(weights), 2).requires_grad_(self.form in MODELS)
        layer.weight.data = torch.tensor(np.stack([0 * weights, weights]), dtype=torch.float32)
        layer.bias.data = torch.tensor([np.median(seen @ weights) + 0.01, 0], dtype=torch.float32)
        self.policy = self._policy(layer, weights, layer.bias[0].item())

    def _policy(self, layer, weights, edge):
        def masked(seen, action_masks=(True, True)):
            return action_masks[1] and (weights.dot(seen) > edge or not action_masks[0])

        if self.form not in MODELS:
            return {
                "table": self.source.integers(2, size=self.where.collaborate.shape),
                "batch": lambda seen: seen @ weights > edge,
                "one": lambda seen: int(weights.dot(seen) > edge),
                "network": layer,
                "softmax": torch.nn.Sequential(layer, torch.nn.Softmax(dim=0)),
                "masked": masked,
            }[self.form]
        sizes = {"buffer_size": 8} if self.form == "dqn" else {"n_steps": 4, "n_epochs": 1}
        model = MODELS[self.form](
            "MlpPolicy", self.vector, 0.0, policy_kwargs={"net_arch": []}, seed=0, **sizes
        )
        last = model.q_net.q_net[0] if self.form == "dqn" else model.policy.action_net
        last.load_state_dict(layer.state_dict())
        model.set_logger(Logger(None, []))
        masks = {"use_masking": self.has("mask")} if self.form == "maskable" else {}
        return model.learn(4, **masks)

    def freeze(self):
        """Stop the libraries' statistics, whose current values are scored, and maybe the user's."""
        for layer in (self.vector, *layers_of(self.single)):
            if "obs_rms" in vars(layer):
                layer.training = layer.update_running_mean = False
            with suppress(KeyError):
                vars(layer)["function"].training = not self.frozen

    def score(self):
        """The result, and the warnings or notes that came with it."""
        check = "unchecked" not in self.way
        if "watch" in self.way:

            def learn(trial):
                self.train(trial.make_env())
                self.freeze()
                trial.watch(self.policy, None if "plain" in self.way else self.env)

            evaluator = run_trial(learn, 44, self.plain.unwrapped.problem)
            self.single.unwrapped.step_counter = None
            result = evaluator.finish()[0]
            return result, [note for note in evaluator.notes if not note.startswith("its model")]
        self.train(make(self.env_id))
        self.freeze()
        policy = self.policy
        if "zip" in self.way:
            policy.save(saved := io.BytesIO())
            policy = type(policy).load(io.BytesIO(saved.getvalue()))
        env = self.plain if "plain" in self.way else self.env
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = evaluate(policy, env, breakdown=True, check=check)
        return result, [each.message for each in caught if each.category is UserWarning]

    def collaborates(self, seen, place):
        """The policy's probability, asked as in a loop of the user's."""
        policy, options = self.policy, {}
        if self.form in ("masked", "maskable") and self.has("mask"):
            options["action_masks"] = self.single.get_wrapper_attr("action_masks")()
        if self.form in MODELS:
            return policy.predict(seen, deterministic=True, **options)[0]
        if self.form in ("network", "softmax"):
            output = policy(torch.as_tensor(seen))
            return output[1] if self.form == "softmax" else output.argmax()
        return policy.flat[place] if self.form == "table" else policy(seen, **options)

    def agrees(self, result):
        table, core, plain = result.breakdown.collaborate, self.single.unwrapped, self.plain
        assert result.cost == pytest.approx(evaluate(table, plain).cost, rel=1e-9)
        over = True
        for n in range(STEPS):
            if over:
                self.vector.seed(n)
                seen, raw = self.vector.reset(), plain.reset(seed=n)[0]
            place = self.places[tuple(raw.tolist())]
            probability = float(self.collaborates(seen[0], place))
            same_path = (core.counts, core._cost) == (plain.unwrapped.counts, plain.unwrapped._cost)
            if not same_path or abs(probability - table.flat[place]) > 1e-4:
                return False
            action = int(self.source.random() < probability)
            seen, _, (over,), _ = self.vector.step(np.array([action]))
            raw = plain.step(action)[0]
        return True

    def must_be_scored(self):
        """Whether all that the policy sees or is allowed is of the state, and can be found out."""
        observes, masked = self.form != "table", self.form in ("masked", "maskable")
        in_step = self.has("in step") and "unchecked" in self.way  # refused if its space differs
        unsteady = self.has("noise") or (self.has("running") and not self.frozen)
        return not (
            self.has("flip")
            or self.way == "zip plain"
            or (observes and (unsteady or in_step))
            or (masked and self.has("of the past", "latest, log of steps"))
            or (self.form == "maskable" and self.way == "zip" and not self.has("mask"))
        )

    def is_a_listed_miss(self):
        """The manual's "What can be missed"."""
        if "unchecked" in self.way:
            return self.has("flip", "in step alone")
        if self.way != "zip plain" or self.policy.observation_space != self.plain.observation_space:
            return False
        last = self.policy._last_obs[0].tolist()  # does it look raw? A family has any system
        return (
            last[1] + last[2] + 1 == last[3] if "Family" in self.env_id else (*last,) in self.places
        )


def outcome_of(seed):
    case = Case(seed)
    try:
        result, told = case.score()
    except ValueError as error:
        assert not case.must_be_scored(), (seed, case, error)
        return "refused"
    right = case.agrees(result)
    if case.must_be_scored():
        unchecked = case.has("log of") or (case.form == "maskable" and not case.has("mask"))
        assert right and (unchecked or not told), (seed, case, told)
    if all("mask" in name or "log" in name for name in case.names):  # no warning excuses a mask
        assert right, (seed, case, told)
    assert right or told or case.is_a_listed_miss(), (seed, case)
    return "right" if right else "warned" if told else "missed"


@pytest.mark.slow
def test_a_score_agrees_with_simulation_or_is_refused_or_warned_of(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcomes = Counter(map(outcome_of, range(CASES)))
    print(outcomes)
    assert outcomes["right"] > CASES / 2 and outcomes["refused"] > CASES / 10
