"""The science of iasi-l2: arrays in, arrays out. Modules are internal unless the manual names them."""
