"""Figures and pictures for people: reports, the ledger's table, plots.

It may import every folder up to `machines`.
"""
