import sys

k, t = map(float, sys.argv[1:])
print(t / (1 + 4 * k) ** 0.5)
