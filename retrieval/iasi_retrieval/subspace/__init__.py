"""Principal-component scores and the subspaces that filter them."""
