// Reporting of findings, and the checks at process exit.
#include <cxxabi.h>
#include <dlfcn.h>
#include <execinfo.h>
#include <link.h>
#include <unistd.h>

#include "runtime.hpp"

namespace gpusim
{

constexpr int finding_status = 86; // FINDING_STATUS in the launcher

Backtrace backtrace_here()
{
    void *frames[20];
    return Backtrace(frames, frames + backtrace(frames, 20));
}

string describe(const Backtrace &frames)
{
    string text;
    int shown = 0;
    for (void *frame : frames) {
        Dl_info info;
        link_map *object;
        if (!dladdr1(frame, &info, (void **)&object, RTLD_DL_LINKMAP)) continue;
        const string file = *object->l_name ? object->l_name : format("/proc/%d/exe", getpid());
        if (file.find("/libcudart.") != string::npos || file.find("/libcublas.") != string::npos ||
            file.find("/libc.") != string::npos || file.find("linux-vdso") != string::npos)
            continue;
        const string offset = format("%#lx", (u64)frame - 1 - object->l_addr);
        string place = run_program({"addr2line", "-Cfpe", file, offset});
        place = place.substr(0, std::min(place.find(" at ??"), place.find('\n')));
        if (place.size() > 200) place = place.substr(0, 80) + "..." + place.substr(place.size() - 117);
        text += "\n    host: " + (place.empty() || place[0] == '?' ? info.dli_fname + ("+" + offset) : place);
        if (++shown == 6 || place == "main" || place.rfind("main at", 0) == 0) break;
    }
    return text;
}

string demangle(const string &name)
{
    char *plain = name.rfind("_Z", 0) ? nullptr : abi::__cxa_demangle(name.c_str(), nullptr, nullptr, nullptr);
    string result = plain ? plain : name;
    free(plain);
    return result;
}

void report(const string &message)
{
    fprintf(stderr, "gpusim: ERROR: %s\n", message.c_str());
    append_to_run_file("findings", message.substr(0, message.find('\n')) + "\n");
}

void fatal(const string &message)
{
    fflush(stdout);
    report(message);
    fflush(nullptr);
    _exit(finding_status);
}

void misuse(cudaError_t code, const string &why)
{
    static int reported = 0;
    if (++reported > 20) fatal("too many errors");
    report(current_call + (": " + why) + describe(backtrace_here()));
    fail(code);
}

void unsupported(const string &what) { fatal("unsupported: " + what + describe(backtrace_here())); }

static pid_t owner_process;
static int exit_status;

void check_at_exit()
{
    owner_process = getpid();
    on_exit([](int status, void *) { exit_status = status; }, nullptr);
}

// Runs after the program's own destructors. Work that was never waited for is still checked.
__attribute__((destructor)) static void finish_process()
{
    if (getpid() != owner_process) return;
    std::lock_guard<std::recursive_mutex> hold(api_lock());
    for (auto &entry : streams()) complete({entry.second, entry.second->submitted});
    if (!settings().allow_leaks && exit_status == 0) report_leaks(); // a failing program keeps its own status
    profile::save();
}

} // namespace gpusim

// The target of the generated stubs for all other functions of the real libraries.
extern "C" void gpusim_unsupported_call(const char *name) { gpusim::unsupported(std::string("API call ") + name); }
