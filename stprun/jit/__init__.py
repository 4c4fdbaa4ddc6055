"""What kernels are written with, and how numba compiles them. Nothing here knows about neurons.

To write a kernel you need `decorators`, `structs`, `simd`, `elementary` and `sampling`. They are plain Python, which is
what runs under NUMBA_DISABLE_JIT=1. The modules named `*_lowering` teach numba to compile them, and `backend` and
`cache` drive it.
"""
