import sys
from pathlib import Path

a, b, *others = map(float, Path(sys.argv[1]).read_text().split())
print("total =", a * b + sum(others))
