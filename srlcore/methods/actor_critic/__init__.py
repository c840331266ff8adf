"""The two-part actor-critic algorithm of Jeffrey Sun's Bucephalus.jl, on finite populations."""

from srlcore.methods.actor_critic.method import ActorCritic

__all__ = ["ActorCritic"]
