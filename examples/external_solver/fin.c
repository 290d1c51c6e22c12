/* Steady heat conduction along a pin fin with an insulated tip, by finite differences.
 *
 * Usage: fin DECK. The deck has one "keyword value" a line. The results go to fin.out.
 */
#include <stdio.h>
#include <string.h>

enum { CONDUCTIVITY, CONVECTION, DIAMETER, LENGTH, BASE, AIR, N_KEYWORDS };
enum { CELLS = 2000 };

static const char *const KEYWORDS[N_KEYWORDS] = {
    "conductivity", "convection", "diameter", "length", "base", "air",
};
static const double PI = 3.14159265358979323846;

static int fail(const char *message) {
    fprintf(stderr, "fin: %s\n", message);
    return 1;
}

static int read_deck(const char *path, double *values) {
    FILE *deck = fopen(path, "r");
    char line[256], keyword[32];
    double value;
    int found = 0;
    if (!deck) return 0;
    while (fgets(line, sizeof line, deck)) {
        if (sscanf(line, "%31s %lf", keyword, &value) != 2) continue;
        for (int k = 0; k < N_KEYWORDS; k++) {
            if (strcmp(keyword, KEYWORDS[k]) == 0) {
                values[k] = value;
                found |= 1 << k;
            }
        }
    }
    fclose(deck);
    return found == (1 << N_KEYWORDS) - 1;
}

int main(int argc, char **argv) {
    double v[N_KEYWORDS];
    if (argc != 2 || !read_deck(argv[1], v)) return fail("the deck is missing or incomplete");
    for (int k = CONDUCTIVITY; k <= LENGTH; k++) {
        if (!(v[k] > 0)) return fail("properties and sizes must be positive");
    }

    /* March from the tip with a unit excess temperature, and scale to the base's afterwards. */
    double step = v[LENGTH] / CELLS;
    double loss = 4 * v[CONVECTION] / (v[CONDUCTIVITY] * v[DIAMETER]) * step * step;
    double excess = 1, rise = loss / 2;
    for (int cell = 0; cell < CELLS; cell++) {
        excess += rise;
        rise += loss * excess;
    }
    double scale = (v[BASE] - v[AIR]) / excess;
    double slope = scale * (rise - loss * excess / 2) / step;

    FILE *out = fopen("fin.out", "w");
    if (!out) return fail("fin.out cannot be written");
    fprintf(out, "PIN FIN, %d CELLS\n", CELLS);
    fprintf(out, "heat flow       = %.15E W\n", v[CONDUCTIVITY] * PI / 4 * v[DIAMETER] * v[DIAMETER] * slope);
    fprintf(out, "tip temperature = %.15E C\n", v[AIR] + scale);
    return fclose(out) ? fail("fin.out cannot be written") : 0;
}
