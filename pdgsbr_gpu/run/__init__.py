"""Drives a backend block by block, and hands its draws to a store."""
