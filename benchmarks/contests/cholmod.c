/* Times CHOLMOD's supernodal factorisation after METIS. Prints seconds, log determinant, flops, and
 * the peak kilobytes above what the program and its input held before the analysis. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <suitesparse/cholmod.h>
#include <time.h>

static double now(int threads) {
    struct timespec t;
    clock_gettime(threads == 1 ? CLOCK_PROCESS_CPUTIME_ID : CLOCK_MONOTONIC, &t);
    return t.tv_sec + 1e-9 * t.tv_nsec;
}

static long peak_kb(void) {
    char line[256];
    long kb = 0;
    FILE *status = fopen("/proc/self/status", "r");
    while (status && fgets(line, sizeof line, status))
        if (!strncmp(line, "VmHWM:", 6)) kb = atol(line + 6);
    if (status) fclose(status);
    return kb;
}

static int ascending(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* Takes a file, the repeats and the threads. The file holds n, the entries' count, and then a lower
 * triangle by columns, with 32-bit indices. */
int main(int count, char **arguments) {
    cholmod_common common;
    cholmod_start(&common);
    common.supernodal = CHOLMOD_SUPERNODAL;
    common.nmethods = 1;
    common.method[0].ordering = CHOLMOD_METIS;

    FILE *file = count == 4 ? fopen(arguments[1], "rb") : NULL;
    int size[2], repeats = file ? atoi(arguments[2]) : 0, threads = file ? atoi(arguments[3]) : 0;
    if (!file || fread(size, 4, 2, file) != 2) return 1;
    cholmod_sparse *a = cholmod_allocate_sparse(size[0], size[0], size[1], 1, 1, -1, CHOLMOD_REAL, &common);
    if (!fread(a->p, 4, size[0] + 1, file) || !fread(a->i, 4, size[1], file) || !fread(a->x, 8, size[1], file))
        return 1;

    long before = peak_kb();
    cholmod_factor *l = cholmod_analyze(a, &common);
    double seconds[repeats], log_determinant = 0;
    for (int r = 0; r < repeats; r++) {
        double start = now(threads);
        if (!l || !cholmod_factorize(a, l, &common) || common.status != CHOLMOD_OK) return 1;
        seconds[r] = now(threads) - start;
    }
    int *first = l->super, *rows = l->pi, *values = l->px;
    for (size_t s = 0; s < l->nsuper; s++)
        for (int j = 0; j < first[s + 1] - first[s]; j++)
            log_determinant += 2 * log(((double *)l->x)[values[s] + (long)j * (rows[s + 1] - rows[s] + 1)]);
    qsort(seconds, repeats, sizeof(double), ascending);
    printf("%.9g %.17g %.9g %ld\n", seconds[repeats / 2], log_determinant, common.fl, peak_kb() - before);
    return 0;
}
