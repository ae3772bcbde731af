"""Diffusion without a fusion center: each node combines what it hears from its neighbours."""
