"""A global optimizer for AC optimal power flow."""
