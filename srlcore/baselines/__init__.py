"""Model-free reinforcement learning, as the DSPG paper's baselines (section 5.4 and appendices D.3 to D.5)."""

from srlcore.baselines.ddpg import DDPG
from srlcore.baselines.ppo import PPO
from srlcore.baselines.sac import SAC

__all__ = ["DDPG", "PPO", "SAC"]
