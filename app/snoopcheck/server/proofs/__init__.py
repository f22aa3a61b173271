"""Proofs: revealed series, from which a worker recomputes a sketch or maxima."""
