"""Calculate and report: everything that judges a method or describes a trial, and allocates nobody.

`engine` holds the mathematics, without Django. `procedures`, `simulations` and `rerandomization` offer it
through pages and the API, and run it as background `jobs`. `reports` and `exports` describe a real trial, and
`demo` invents a few. This is the top layer: the other three packages never import it.
"""
