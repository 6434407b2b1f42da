"""Station and GNSS files, one format a module.

A format has ``recognises(file)``, which looks at the content, and ``read(file, options)``,
which yields batches. Those that are tables under a header take a `RawTable` in place of the file.
"""
