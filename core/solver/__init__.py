"""The one iteration behind every problem. docs/method.md derives it and defines the symbols.

A problem gives a `Loop` a mesh, a `Domain` and a `Cost`. It sets the loop's penalty with
`Penalty.apply`, and calls `run`, which iterates until the stopping rule is met.

Equation numbers are those of Lavenant, Claici, Chien and Solomon, "Dynamical Optimal Transport on
Discrete Surfaces" (2018). In shapes, V counts the mesh's vertices and F its faces. An argument
named `rows` is a slice of those: the work is done in blocks of rows that fit the cache.
"""
