"""Proofs in Arb's ball arithmetic, behind the public module `certify`."""
