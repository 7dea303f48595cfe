"""The dynamic model, as `docs/models/dynamic.md` states it.

    D[i,t,x] ~ Poisson(E[i,t,x] exp(m[i,t,x] + nu[i,t,x]))        nu ~ N(0, sigma_i^2)
    m[i,t,x] = alpha[i,x] + sum_p A[i,p] (sum_k series[p,t,k] B[x,k] + gamma[p,t-x] L[x])

Column 0 of A is ones and the others are contrasts, so p = 0 is what the populations have in
common. Column 0 of B is the age loading of the period index and the others are smooth shapes in
age. L is the age loading of the cohort effects. A series is a lasting plus a passing part. Given
the scales and volatilities, the series (p, k) and the cohort effects are independent.

Axes: n populations in G groups of contrasts, N years, M ages, K age patterns, J = N - 1 patterns in
time, and C = N + M - 1 cohorts. Years come before ages here, which keeps every product with a basis
a plain matrix product.
"""
