"""A log of trials in a folder, which counts a search as it is made and keeps a holdout from it."""
