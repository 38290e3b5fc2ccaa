"""Policies that were trained: they run on plain arrays, without PyTorch."""
