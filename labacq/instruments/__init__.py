"""Links to instruments, the protocols spoken over them, and the catalogue of drivers."""
