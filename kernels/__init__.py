"""The C++ sources of the kernels, shipped so that CuPy can compile them."""
