"""A module for each method or family, and `check`. What several of them use is in `shared`."""
