"""How evenly a running trial's patients fall into its arms."""
