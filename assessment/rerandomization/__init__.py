"""Jobs that rerun a real trial's method: to test its outcomes, and to set its balance against chance."""
