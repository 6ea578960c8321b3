"""An interior-point method for these programs; `docs/engine.md` is its guide.

`iteration` has the method, on the program that `form` prepares, with `cones` and the linear
`system` behind it. Their loops are in `kernels`, which `library` loads as machine code.
"""
