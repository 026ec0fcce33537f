/* Prints docs/statistics.md, from the server's tables of statistics and of options. */
#include "options/table.h"
#include "stats/catalog.h"

#include <stdio.h>

static const char introduction[] =
    "# Statistics\n\n"
    "To see a server's statistics, run one of these:\n\n"
    "    plugcachectl stats localhost:11211\n"
    "    plugcachectl stats localhost:11211 --group slabs\n\n"
    "Any client can send the command `stats` instead, and [/metrics](http.md) has the same figures "
    "for\n"
    "Prometheus. Counts of events start at 0 when the server starts, and again after `stats "
    "reset`.\n"
    "[compatibility.md](compatibility.md#statistics) says how these differ from memcached's.\n\n"
    "`make reference` writes this page from the table in `server/stats/catalog.c`.\n";

static void print_options(const struct option_row *rows, const char *before_name) {
    for (const struct option_row *row = rows; row_exists(row); row++)
        if (row->statistic && row->letter)
            printf("| `%s` | What `-%c` has set. |\n", row->statistic, row->letter);
        else if (row->statistic)
            printf("| `%s` | What `%s%s` has set. |\n", row->statistic, before_name, row->name);
}

int main(void) {
    fputs(introduction, stdout);
    for (const struct catalog_section *section = catalog; section->title; section++) {
        printf("\n## %s\n\n| `stats%s%s` | meaning |\n|---|---|\n", section->title,
               *section->group ? " " : "", section->group);
        for (const struct statistic *row = section->rows; row->name; row++)
            printf("| `%s` | %s |\n", row->name, row->meaning);
        if (strcmp(section->group, "settings") == 0) {
            print_options(main_options, "--");
            print_options(further_options, "-o ");
        }
    }
    return fflush(stdout) != 0;
}
