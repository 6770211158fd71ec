"""Proofs that anyone can check: a writer, and a checker that needs only the standard library."""
