"""Stores, generating units and candidates from a table."""
