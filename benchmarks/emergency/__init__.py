"""Unblinds and enrols through the shipped proxy while a real installation is loaded or stuck.

It compares the slowest answers in each scenario with the slowest on the idle server, and exits with 1 if a
bound is missed.
"""
