#include "cli/progress.h"

#include "base/error.h"
#include "base/numeric.h"
#include "base/stopwatch.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

cli_progress progress_begin(bool enabled, bool is_steady, double share)
{
    const bool on_terminal = isatty(STDERR_FILENO);
    const double now = qpm_seconds();
    return (cli_progress){enabled, on_terminal, false, is_steady, now, now + (on_terminal ? 0.3 : 5), share, false};
}

static void draw_bar(double share, const char *text)
{
    struct winsize window = {0};
    const int columns = ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 0 ? window.ws_col : 80;
    const int width = (int)qpm_fmin(columns - (int)strlen(text) - 4, 30);
    char line[256] = "";
    for (int k = 0; k < width; k++)
        qpm_append(line, sizeof line, "%s%c%s", k ? "" : "[", k < share * width ? '#' : '-', k + 1 < width ? "" : "] ");
    qpm_append(line, sizeof line, "%s", text);
    fprintf(stderr, "\r%.*s\033[K", columns - 1, line);
}

void progress_show(cli_progress *progress, double share, double time, int64_t steps)
{
    const double now = qpm_seconds();
    if (!progress->enabled || now < progress->next || share <= progress->first_share || share >= 1) return;
    const double elapsed = now - progress->start;
    const int64_t left = (int64_t)qpm_fmin(ceil(elapsed * (1 - share) / (share - progress->first_share)), 1e12);
    char text[160];
    qpm_format(text, sizeof text, "%3.0f%%  ", floor(100 * share));
    if (!progress->is_steady) qpm_append(text, sizeof text, "t = %.4g  ", time);
    qpm_append(text, sizeof text, "%s %" PRId64 "  %s%" PRId64 ":%02d:%02d left",
               progress->takes_rounds ? "round" : "step", steps,
               progress->is_steady && !progress->takes_rounds ? "at most " : "", left / 3600, (int)(left / 60 % 60),
               (int)(left % 60));
    if (progress->on_terminal) draw_bar(share, text);
    else fprintf(stderr, "%s\n", text);
    progress->is_drawn = progress->on_terminal;
    progress->next = now + (progress->on_terminal ? 0.1 : qpm_fmin(qpm_fmax(elapsed / 2, 10), 600));
}

void progress_clear(cli_progress *progress)
{
    if (progress->is_drawn) fputs("\r\033[K", stderr);
    progress->is_drawn = false;
}
