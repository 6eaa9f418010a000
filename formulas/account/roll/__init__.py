"""The one roll, in loops that numba compiles. `loop` is the place to begin reading."""
