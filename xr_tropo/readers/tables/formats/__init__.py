"""Station and GNSS files, one format a module.

A format has ``recognises(source)``, which looks at the content, and ``read(source, options)``,
which yields batches. Those that are tables under a header take a `Grid` in place of the source.
"""
