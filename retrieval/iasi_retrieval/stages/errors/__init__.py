"""The errors that the product states, and the flags that follow from them. Imports the other stages."""
