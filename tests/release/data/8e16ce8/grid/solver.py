import math
import sys

a, b, n = map(float, sys.argv[1:])
print(math.exp(a) / b + math.sqrt(1 + n))
