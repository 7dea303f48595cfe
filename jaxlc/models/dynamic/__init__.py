"""The dynamic model, as `docs/models/dynamic.md` states it.

    D[i,t,x] ~ Poisson(E[i,t,x] exp(m[i,t,x] + nu[i,t,x]))        nu ~ N(0, sigma_i^2)
    m[i,t,x] = alpha[i,x] + sum_pk A[i,p] (lasting[p,t,k] + passing[p,t,k]) B[x,k]

Column 0 of A is ones and the others are contrasts, so p = 0 is what the populations have in
common. Column 0 of B is the age loading of the period index and the others are smooth shapes in
age. Given the scales, the series (p, k) are independent.

Axes: n populations, N years, M ages, K age patterns, and J = N - 1 patterns in time. Years come
before ages here, which keeps every product with a basis a plain matrix product.
"""
