import os
import types

T = types.SimpleNamespace(
    gr=1.5,
    decay=2.0,
    a1=0.3,
    a2=0.5,
    budget=400,
    eta=0.07,
    care=2.0,
    lam=1e-3,
    S=8,
    rounds=2,
    add=0.1,
    mul=0.3,
    forget=1.0,
    rho=0.5,
    mu=0.5,
    gate=1.0,
    floor=1e-3,
    seen=0.04,
    grow=8.0,
    its=40,
    tol=1e-3,
    res=2.0,
    v=0,
 ng=1, eta2=0, rej=0, g0=0.5, qt=0.8,
    pink=1e-3,
    minf=0.05,
    kq=1.0,
    c1=0.3,
    c2=0.1,
    c3=0.03,
    aim=0.15,
    first=1e-4,
    r0=0.03,
    rg=4.0,
    outer=7,
    inner=25,
    jump=30,
    ming=1.0,
)
for item in os.environ.get("TUNE", "").split():
    k, v = item.split("=")
    assert hasattr(T, k), k
    setattr(T, k, eval(v))
