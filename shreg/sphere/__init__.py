"""Transforms, grids, bodies and normal fields. No other package imports ducc0."""

from shreg.running.threads import plain_thread_count

# ducc0 reads OMP_NUM_THREADS once, and fails on anything but a single number.
with plain_thread_count():
    import ducc0

    ducc0.misc.thread_pool_size()
