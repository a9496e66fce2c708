"""The optimal law's step where limits bind: a quadratic programme, and how it is solved."""
