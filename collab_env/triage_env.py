"""``CollabTriage-v0``: screen a job, see its features, then decide. Our extension of the paper."""

from typing import Any

from collab_env.decision_env import DecisionEnv
from collab_env.model.dynamics import draw_job, is_mistake
from collab_env.model.population import Population
from collab_env.model.problem import Episode
from collab_env.model.triage import TriageProblem
from collab_env.single_env import GymEnv, Step


class CollabTriageEnv(DecisionEnv, GymEnv):
    """A free server screens the next job, then chooses: work alone and risk a mistake, or not.

    ## Observation space
    float32 ``[i, k, l, *features]``: the other jobs not yet decided on (queueing or being
    screened), the jobs at station 1 and at station 2, and the features of the job in hand. Its
    risk is never shown. Zeros at the end.

    ## Action space
    ``Discrete(2)``: 0 serves the job alone, 1 collaborates.

    ## Reward
    Minus the holding cost up to the next decision, and minus ``mistake_cost`` if the job was served
    alone and that ended in a mistake. ``info`` holds the step's whole ``cost``, its ``time``, and
    whether there was a ``mistake``.

    ## Starting state and episode end
    As in ``CollabClearing-v0``.

    ## Arguments
    Those of ``CollabClearing-v0``; ``mu0``, the rate of screening; ``mistake_cost``; and
    ``population``: a seed, or a CSV file, data frame or mapping with the columns ``risk``,
    ``share`` (optional) and the features. ``scenario`` is ``"default"``, ``"two-stage"`` or
    ``"acuity"``.
    """

    kind = TriageProblem
    _population: Population  # of the episode under way
    _job, _mistake = 0, False

    def place(self, observation: Any) -> None:
        job = self._problem.job_at(observation)
        super().place(observation)
        assert self._usual.population is not None
        self._population, self._job = self._usual.population, job

    def _draw_episode(self, seed: int | None, options: dict[str, Any] | None) -> Episode:
        episode = super()._draw_episode(seed, options)
        assert episode.population is not None
        self._population, self._mistake = episode.population, False
        return episode

    def _check_step(self, action: Any) -> int:
        action = super()._check_step(action)
        risk = self._population.risk.item(self._job)
        self._mistake = is_mistake(risk, action, self._np_random)
        return action

    def _arrive(self, state: tuple[int, int, int], cost: float, time: float, done: bool) -> Step:
        """Pay for any mistake, and take up the job that has just been screened."""
        population, mistake = self._population, self._mistake
        if done:
            self._shown = (0.0,) * len(population.names)
        else:
            self._job = draw_job(population.draw_table, 0, len(population), self._np_random)
            self._shown = tuple(population.features[self._job].tolist())
        step = super()._arrive(state, cost + mistake * self._params.mistake_cost, time, done)
        step[4]["mistake"] = mistake
        return step
