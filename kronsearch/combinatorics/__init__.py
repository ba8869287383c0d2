"""Structures, their notation, enumeration and closure order. Integers only."""
