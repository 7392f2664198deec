"""Assess randomization procedures: the pages, API and job around `assessment.engine`.

An assessment compares procedures for one list, and needs no trial. `assessments` starts and opens one. The
other modules show its result as figures, charts and files, or take a procedure into a draft trial. `blocks`
is a separate calculator for the predictability of blocks. The mathematics belongs in the engine.
"""
