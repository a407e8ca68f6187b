"""Proofs of the `lp` bound, and their checker. ``docs/certificates.md`` gives the format."""
