"""The command line. `main` lists the commands, and each has a module of its name.

A command's module declares its options, and imports the engines only when it runs, so that `--help` is quick
and a patch can declare keys first. The other modules are what several commands share.
"""
