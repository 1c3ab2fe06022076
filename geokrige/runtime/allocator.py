"""Keep the C library from giving every temporary array back to the system."""

from functools import cache


@cache
def raise_allocator_thresholds() -> None:
    """Free one block of 30 MB, after which glibc reuses smaller ones. Elsewhere it does nothing.

    Otherwise much of a run goes into page faults. Any program that frees a large array has the
    same effect, so unlike `mallopt` this is fit for a library. The block is never written to.
    """
    bytes(30 * 2**20)
