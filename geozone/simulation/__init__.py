"""Simulated portfolios with a known true map."""

from geozone.simulation.books import Simulation, demo_shapes, simulate

__all__ = ["Simulation", "demo_shapes", "simulate"]
