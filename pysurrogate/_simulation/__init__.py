"""Calling simulators and keeping what they return."""
