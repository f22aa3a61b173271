"""What a column means. Every rule that tells a model from other numbers is in this folder.

A table is judged when it is read (`detect/layout.py`), by what its columns show of themselves. The
rules that need a score or a target are applied when it meets a design (`design/new_design.py`).
"""
