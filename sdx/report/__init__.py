"""Results in words and pictures: each kind has a module with `describe`, `sentence`, `PLOTS`.

It may import anything but `compat` and `cli`. A result loads it only when it is shown.
"""
