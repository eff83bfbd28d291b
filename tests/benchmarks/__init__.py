"""Benchmarks, run with `python -m tests.benchmarks`. None of them is a test."""
