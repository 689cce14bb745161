"""Scenarios that ship with the package, as TOML files. Commands know each by its name.

`fork.toml` is the smallest, and docs/one-slot.md works it through by hand.
"""
