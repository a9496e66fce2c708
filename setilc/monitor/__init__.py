"""The operator's window. Only `opening` and `qt` may be imported before Qt has been started."""
