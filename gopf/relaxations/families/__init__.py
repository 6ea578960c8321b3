"""Constraint families: small functions that each add one kind of valid constraint to a `Model`.

A certificate holds one dual value for each row, so the rows of a released family are part of the
certificate format. To change them, add a new family and a new relaxation name.
"""
