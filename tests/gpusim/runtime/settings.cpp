// What the launcher passes in, and the ways back out: run files and child processes.
#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <cstdarg>

#include "runtime.hpp"

namespace gpusim
{

const Settings &settings()
{
    static const Settings *const values = [] {
        auto text = [](const char *name) -> string { return getenv(name) ? getenv(name) : ""; };
        auto number = [&](const char *name, u64 otherwise) -> u64 {
            return text(name).empty() ? otherwise : strtoull(getenv(name), nullptr, 10);
        };
        auto *s = new Settings;
        s->devices = number("GPUSIM_DEVICES", 1);
        s->arch = number("GPUSIM_ARCH", 0);
        s->memory = number("GPUSIM_MEMORY", 16ull << 30);
        s->races = number("GPUSIM_RACES", 0);
        s->profile = number("GPUSIM_PROFILE", 0);
        s->eager = number("GPUSIM_EAGER", 0);
        s->allow_leaks = number("GPUSIM_ALLOW_LEAKS", 0);
        s->allow_uninit = number("GPUSIM_ALLOW_UNINIT", 0);
        s->run_folder = text("GPUSIM_RUN");
        s->store = text("GPUSIM_STORE");
        s->source = text("GPUSIM_SOURCE");
        s->python = text("GPUSIM_PYTHON");
        return s;
    }();
    return *values;
}

string format(const char *pattern, ...)
{
    va_list arguments;
    va_start(arguments, pattern);
    char *text;
    const int length = vasprintf(&text, pattern, arguments);
    va_end(arguments);
    if (length < 0) return pattern;
    string result(text, length);
    free(text);
    return result;
}

void append_to_run_file(const char *name, const string &text)
{
    if (FILE *file = fopen(format("%s/%s.%d", settings().run_folder.c_str(), name, getpid()).c_str(), "a")) {
        fputs(text.c_str(), file);
        fclose(file);
    }
}

string run_program(const vector<string> &command)
{
    vector<char *> arguments, environment;
    for (const string &word : command) arguments.push_back(const_cast<char *>(word.c_str()));
    for (char **entry = environ; *entry; entry++)
        if (strncmp(*entry, "LD_PRELOAD=", 11) != 0) environment.push_back(*entry);
    arguments.push_back(nullptr);
    environment.push_back(nullptr);

    int ends[2];
    if (pipe2(ends, O_CLOEXEC)) return "";
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    pid_t child;
    const bool started = !posix_spawnp(&child, arguments[0], &actions, nullptr, arguments.data(), environment.data());
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    string text;
    char buffer[4096];
    for (ssize_t n; (n = read(ends[0], buffer, sizeof buffer)) > 0 || (n < 0 && errno == EINTR);)
        if (n > 0) text.append(buffer, n);
    close(ends[0]);
    while (started && waitpid(child, nullptr, 0) < 0 && errno == EINTR) {
    }
    return text;
}

} // namespace gpusim
