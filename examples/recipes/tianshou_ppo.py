"""Tianshou's PPO.

Its policies sample while they train, even with ``deterministic_eval=True``, so watch the actor.
Give it no test collector, whose steps would count.

Needs: pip install tianshou
Run: collab-env compare --learner examples/recipes/tianshou_ppo.py:learn
"""

from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import DiscreteActorPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.discrete import DiscreteActor, DiscreteCritic


def learn(trial):
    envs = DummyVectorEnv([trial.make_env] * 10)
    nets = [Net(state_shape=envs.observation_space[0].shape, hidden_sizes=[32]) for _ in range(2)]
    actor = DiscreteActor(preprocess_net=nets[0], action_shape=2, softmax_output=False)
    policy = DiscreteActorPolicy(actor=actor, action_space=envs.action_space[0])
    critic, optimiser = DiscreteCritic(preprocess_net=nets[1]), AdamOptimizerFactory(lr=3e-3)
    ppo = PPO(
        policy=policy, critic=critic, optim=optimiser, gamma=0.99 if trial.continuing else 0.9
    )
    trial.watch(lambda batch: actor(batch)[0].argmax(dim=-1))
    collector = Collector(ppo, envs, VectorReplayBuffer(600, len(envs)))
    ppo.run_training(
        OnPolicyTrainerParams(training_collector=collector, collection_step_num_env_steps=600)
    )
