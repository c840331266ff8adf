"""Model-free reinforcement learning, as the DSPG paper's baselines (section 5.4 and appendices D.3 to D.5)."""

from srlcore.methods.model_free.ddpg import DDPG
from srlcore.methods.model_free.ppo import PPO
from srlcore.methods.model_free.sac import SAC

__all__ = ["DDPG", "PPO", "SAC"]
