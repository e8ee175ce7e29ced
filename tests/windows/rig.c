/* A `command` problem for scripts/windows.sh: a tilted bowl in two unknowns.
 * With an argument, it starts a child and hangs at the first value. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int main(int count, char **words) {
    char line[4096], child[256];
    double tilt = 0, x = 0, y = 0;
    if (count > 2) {
        return sleep(600);
    }
    while (fgets(line, sizeof line, stdin)) {
        const char *point = strchr(line, '[');
        if (point) {
            sscanf(point, "[%lf,%lf", &x, &y);
        }
        if (strstr(line, "hello")) {
            puts("{\"gcsweep\":1,\"about\":{\"keys\":{}}}");
        } else if (strstr(line, "instance")) {
            tilt = 1 + strtoull(strstr(line, "\"seed\":") + 7, NULL, 10) % 64 / 64.0;
            printf("{\"gcsweep\":1,\"start\":[0,0],\"optimum\":[%.17g,%.17g]}\n", tilt, tilt / 8);
        } else if (strstr(line, "model_gradient")) {
            printf("{\"gcsweep\":1,\"gradient\":[%.17g,%.17g]}\n", x, 8 * y);
        } else if (count > 1) {
#ifdef _WIN32
            snprintf(child, sizeof child, "rig.exe %s asleep", words[1]);
            return _spawnl(_P_WAIT, words[0], child, NULL);
#endif
        } else {
            printf("{\"gcsweep\":1,\"value\":%.17g}\n", x * x / 2 + 4 * y * y - tilt * (x + y));
        }
        fflush(stdout);
    }
    return 0;
}
