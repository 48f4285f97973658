"""The streaming service and the command line. Modules are internal unless the manual names them."""
