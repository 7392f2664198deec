"""Gives a patient later and replacement kits. Stock and shipments are in `randomization.kits`.

This part is here because only the registry knows where a patient is now, and whether they have withdrawn.
"""
