BEGIN { printf "%.17g\n", a + exp(0.5 * b) + 0.2 * sin(2 * a * b) }
